"""From a policy file to rows that are each accepted, or rejected with a reason."""
