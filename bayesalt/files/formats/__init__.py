"""From bytes to a table of typed cells under headers: text files, workbooks and DataFrames."""
