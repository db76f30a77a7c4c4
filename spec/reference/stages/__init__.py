"""One module for each page of spec/stages."""
