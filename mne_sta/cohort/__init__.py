"""People: reading their estimates, checking like against like, labels, time and options."""
