//! The host's files.

/// Gives up our own copies of the inherited descriptors, all but standard error.
pub fn release_inherited() {}
