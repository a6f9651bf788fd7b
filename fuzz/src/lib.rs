//! What the fuzz targets share. Their entry points are in `src/fuzz` of jmpslot itself.

mod allocator;
#[cfg(feature = "targets")]
pub mod mutate;
