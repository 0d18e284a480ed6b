"""Mortality models behind one interface: `Model.fit(data)` returns an immutable `Fit`."""
