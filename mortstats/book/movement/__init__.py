"""Why a book's value moved between two valuations."""
