"""From rows of cells to a table: its header, its dates and its series."""
