"""This release, and the versions of what it stands on."""

VERSION = "0.3.0"
FORMAT_VERSION = 3  # of saved results, and of model, plan and job files


def versions() -> dict[str, str]:
    """What a reader needs in order to repeat a result."""
    import platform
    from importlib import metadata

    libraries = {
        name: metadata.version(name) for name in ("numpy", "scipy", "pytensor", "pymc", "nutpie", "arviz")
    }
    return {"bayesalt": VERSION, "python": platform.python_version(), **libraries}
