//! Room for shared mappings, in the frames above the flat 4 GiB.
//!
//! A shared mapping must be a host mapping, aligned to the host's pages both
//! in memory and in its file. Its guest address need be neither, so each one
//! gets a window here and the page table points into it.

use std::collections::BTreeMap;

use jmpslot_syscalls::abi::PAGE_SIZE;
use rangemap::RangeSet;

use super::{PAGE_COUNT, Pages};

pub(super) struct Windows {
    frames_per_host_page: u32,
    free: RangeSet<u32>,
    /// By first frame.
    open: BTreeMap<u32, Window>,
}

struct Window {
    end: u32,
    /// How many guest pages point into it.
    users: u32,
}

impl Windows {
    pub const FRAMES: Pages = PAGE_COUNT..3 * PAGE_COUNT;

    pub fn new(host_page_size: usize) -> Self {
        Self {
            frames_per_host_page: host_page_size as u32 / PAGE_SIZE,
            free: RangeSet::from_iter([Self::FRAMES]),
            open: BTreeMap::new(),
        }
    }

    /// Finds whole host pages with room for `frames` frames.
    pub fn find_room(&self, frames: u32) -> Option<Pages> {
        let len = frames.next_multiple_of(self.frames_per_host_page);
        let room = self.free.iter().find(|room| room.end - room.start >= len)?;
        Some(room.start..room.start + len)
    }

    /// Takes room that [`Self::find_room`] found, for `users` guest pages.
    pub fn open(&mut self, frames: Pages, users: u32) {
        self.open.insert(frames.start, Window { end: frames.end, users });
        self.free.remove(frames);
    }

    /// Notes that a page no longer uses `frame`, and returns its window if that is now empty.
    pub fn leave(&mut self, frame: u32) -> Option<Pages> {
        let (&start, window) = self.open.range_mut(..=frame).next_back()?;
        window.users -= 1;
        if window.users > 0 {
            return None;
        }
        let frames = start..window.end;
        self.open.remove(&start);
        self.free.insert(frames.clone());
        Some(frames)
    }
}
