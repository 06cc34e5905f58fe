"""Tables, plots and pages for a stored sweep or fit."""
