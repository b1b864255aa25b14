"""What we know of each ERP, in a folder each: its preset reads its exports, and its layouts write our levels."""
