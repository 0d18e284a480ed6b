"""The tests of the forecast that is priced, on its own errors one year ahead."""
