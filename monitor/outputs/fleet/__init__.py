"""Many monitors at a glance, in a terminal and on a page."""
