"""What a monitoring contract stores: zones, planned works, other instruments, the site plan and the log."""
