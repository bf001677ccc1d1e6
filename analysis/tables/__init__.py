"""Tables as people save them: reading CSV, TSV and XLSX into text cells, parsing columns, and writing safely."""
