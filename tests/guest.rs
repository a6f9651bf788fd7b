//! Runs every file under `guest-tests/`.

fn main() {}
