"""The Human Mortality Database: its codes, titles and file names, and its site."""
