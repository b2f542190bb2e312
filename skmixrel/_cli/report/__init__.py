"""The HTML report: a third view of the result, in the words and tables of the text."""
