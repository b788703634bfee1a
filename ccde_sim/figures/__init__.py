"""How is it shown? Style, plots, tables and the report."""
