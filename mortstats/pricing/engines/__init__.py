"""The engines. Each is a function that prices some instruments, and `dispatch` chooses one."""
