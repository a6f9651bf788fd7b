//! Inode numbers that fit in 32 bits.
//!
//! In a program built without large-file support, the C library fails `stat` and `readdir` on a
//! wider number, and its system calls do not tell such a program from any other. So every guest
//! gets narrow numbers. A wide one is hashed, which makes processes agree, and a process that
//! meets two with one hash moves the second, so that it never takes two files for one.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// The numbers from here up stand for others.
const FIRST_ALIAS: u32 = 1 << 31;

/// The host's number for each alias given out.
#[derive(Default)]
struct Aliases(BTreeMap<u32, u64>);

impl Aliases {
    fn of(&mut self, inode: u64) -> u32 {
        let mut alias = (inode.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as u32 | FIRST_ALIAS;
        while *self.0.entry(alias).or_insert(inode) != inode {
            alias = alias.wrapping_add(1) | FIRST_ALIAS;
        }
        alias
    }
}

pub fn narrow(inode: u64) -> u32 {
    static ALIASES: Mutex<Aliases> = Mutex::new(Aliases(BTreeMap::new()));
    match u32::try_from(inode) {
        Ok(small) if small < FIRST_ALIAS => small,
        _ => ALIASES.lock().unwrap_or_else(PoisonError::into_inner).of(inode),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_numbers_are_kept_and_wide_ones_are_stable() {
        assert_eq!(narrow(12345), 12345);
        assert!(narrow(1 << 40) >= FIRST_ALIAS);
        assert_eq!(narrow(1 << 40), Aliases::default().of(1 << 40));
    }

    #[test]
    fn two_numbers_with_one_hash_stay_apart() {
        let alias = Aliases::default().of(1 << 40);
        let mut aliases = Aliases([(alias, 1 << 50)].into());
        let moved = aliases.of(1 << 40);
        assert_ne!(moved, alias);
        assert_eq!(aliases.of(1 << 40), moved);
    }
}
