"""Format 2 of a case: any chain, with its feedstocks, modes, sizes and products as data."""
