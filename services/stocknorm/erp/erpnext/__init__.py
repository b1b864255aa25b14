"""ERPNext."""
