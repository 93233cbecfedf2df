"""What is usual for a site's dv/v, from hours to years, and what its weather explains. It is internal."""
