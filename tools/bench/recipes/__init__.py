"""How each set is made from public data."""
