"""Users' tables and arrays, turned into checked float64 columns."""
