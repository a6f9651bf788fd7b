//! What the threads of a process know of each other.

use std::collections::BTreeMap;

use super::identity::Change;
use crate::abi::{Addr, Text};

#[derive(Clone)]
pub struct Thread {
    pub name: Text<16>,
    /// The word to clear and wake when it ends, or null.
    pub clear_tid: Addr,
    /// The head of its list of robust locks, or null.
    pub robust_list: Addr,
}

impl Default for Thread {
    fn default() -> Self {
        Self { name: Text::new(b""), clear_tid: Addr::NULL, robust_list: Addr::NULL }
    }
}

pub struct Threads {
    by_id: BTreeMap<u32, Thread>,
    /// The thread that is ending all the others.
    pub survivor: Option<u32>,
    /// The last change of user or group ids, and the threads that have asked for it.
    pub last_id_change: Option<(Change, Vec<u32>)>,
}

impl Threads {
    pub fn new(main: u32) -> Self {
        Self {
            by_id: BTreeMap::from([(main, Thread::default())]),
            survivor: None,
            last_id_change: None,
        }
    }

    /// The entry of a thread, which is made if it is new.
    pub fn get(&mut self, tid: u32) -> &mut Thread {
        self.by_id.entry(tid).or_default()
    }

    pub fn contains(&self, tid: u32) -> bool {
        self.by_id.contains_key(&tid)
    }

    pub fn remove(&mut self, tid: u32) {
        self.by_id.remove(&tid);
    }

    pub fn ids(&self) -> Vec<u32> {
        self.by_id.keys().copied().collect()
    }

    pub fn count(&self) -> usize {
        self.by_id.len()
    }
}
