"""Where to buffer value streams against late deliveries (Amirjabbari 2011, section 3.5)."""
