//! The calls on files and descriptors.

rows! {}
