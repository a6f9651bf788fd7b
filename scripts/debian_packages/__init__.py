"""Downloads and unpacks Debian's i386 packages for `scripts/sysroot`."""


class FetchError(Exception):
    """A failure whose message tells the user what to do."""
