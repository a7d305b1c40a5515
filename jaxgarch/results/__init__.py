"""Labels, dates and units around the arrays; saving and loading."""
