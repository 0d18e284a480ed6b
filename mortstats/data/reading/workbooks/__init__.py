"""Workbooks to tables, cell by cell as a spreadsheet shows them."""
