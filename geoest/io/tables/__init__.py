"""Reading rows from text tables, workbooks and vector files."""
