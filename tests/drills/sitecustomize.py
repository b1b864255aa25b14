"""Python imports this at start-up in the processes that have this folder on PYTHONPATH."""

if __name__ == "sitecustomize":
    from tests.drills.kind import install

    install()
