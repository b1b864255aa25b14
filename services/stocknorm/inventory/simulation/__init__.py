"""Stock, orders and shortages step by step: compiled kernels, and the records that they work on."""
