"""From a text file, a workbook or a data frame to rows of cells."""
