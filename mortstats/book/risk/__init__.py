"""How far the value of a book may move, and what would hedge it."""
