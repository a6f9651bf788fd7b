//! Tables of numbers that the guest and the host give to the same thing.

use libc::c_int;

/// Each of the guest's values beside the host's.
pub type Pairs<T, Host = c_int> = &'static [(T, Host)];

/// [`Pairs`] of constants that have the same name in a guest type and in the C library.
macro_rules! same_names {
    ($type:ty: $($name:ident),* $(,)?) => { &[$((<$type>::$name, libc::$name as _)),*] };
}
pub(crate) use same_names;

/// The guest's value for the host's, from the first of `tables` that has it.
pub fn to_guest<T: Copy, H: Copy + PartialEq>(tables: &[Pairs<T, H>], host: H) -> Option<T> {
    tables.iter().copied().flatten().find(|pair| pair.1 == host).map(|pair| pair.0)
}

/// The host's value for the guest's, from the first of `tables` that has it.
pub fn to_host<T: Copy + PartialEq, H: Copy>(tables: &[Pairs<T, H>], guest: T) -> Option<H> {
    tables.iter().copied().flatten().find(|pair| pair.0 == guest).map(|pair| pair.1)
}
