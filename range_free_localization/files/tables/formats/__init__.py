"""Files that are not delimited text: JSON, workbooks, GraphML, and those that are refused."""
