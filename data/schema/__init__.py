"""What a case may hold. Each key and column is declared once."""
