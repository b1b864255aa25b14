"""The life of a run: submit, claim, execute, finish, recover."""
