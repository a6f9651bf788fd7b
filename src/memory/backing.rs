//! Giving pages their contents, and taking them away, in whole host pages
//! where that is possible and by copying where it is not.
//!
//! A flat frame whose page is not mapped privately is always zero.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::unix::fs::FileExt;

use jmpslot_syscalls::abi::{Errno, PAGE_SIZE};
use jmpslot_syscalls::host::memory::Contents as HostContents;

use super::mapping::{Contents, FileView};
use super::page_table::{Entry, Flags};
use super::{Memory, Pages, StaleCode, address_of, byte_offset};

const PAGE: usize = PAGE_SIZE as usize;
const ZERO_PAGE: [u8; PAGE] = [0; PAGE];

impl Memory {
    /// Fills pages that are unmapped, and enters them in the page table.
    pub(super) fn populate(
        &mut self,
        pages: Pages,
        flags: Flags,
        shared: bool,
        contents: &Contents<'_>,
    ) -> Result<(), Errno> {
        let mut flags = flags | Flags::MAPPED;
        let mut backed = pages.clone();
        let mut view = None;
        if let Contents::File(file) = contents {
            let rest = file.file.metadata()?.len().saturating_sub(file.offset);
            backed.end = pages.start + rest.div_ceil(PAGE as u64).min(pages.len() as u64) as u32;
            flags.set(Flags::SEALED, shared && !file.writable);
            view = Some(file);
        }

        let mut first_frame = pages.start;
        if shared {
            first_frame = self.open_window(pages.len() as u32, view)?;
            if !flags.contains(Flags::SEALED) {
                self.begin_sharing();
            }
        } else if let Some(view) = view
            && let Err(error) = self.load_file(byte_range(&backed), view.file, view.offset)
        {
            self.zero(byte_range(&backed));
            return Err(error.into());
        }

        for (page, frame) in pages.zip(first_frame..) {
            flags.set(Flags::PAST_END, page >= backed.end);
            self.table.set(page, Entry { frame, flags });
        }
        Ok(())
    }

    /// Empties mapped pages, and takes them out of the page table.
    pub(super) fn depopulate(&mut self, pages: Pages, shared: bool) {
        if !shared {
            self.zero(byte_range(&pages));
        }
        for page in pages {
            let entry = self.retire(page);
            if shared && let Some(window) = self.windows.leave(entry.frame) {
                self.zero(byte_range(&window));
            }
        }
    }

    /// Moves the contents and page table entries of mapped pages to unmapped ones.
    pub(super) fn transplant(&mut self, from: Pages, to: u32, shared: bool) {
        let mut buffer = ZERO_PAGE;
        for (old, new) in from.clone().zip(to..) {
            let mut entry = self.retire(old);
            if !shared {
                entry.frame = new;
                self.block.read(byte_offset(old), &mut buffer);
                if buffer != ZERO_PAGE {
                    self.block.write(byte_offset(new), &buffer);
                }
            }
            self.table.set(new, entry);
        }
        if !shared {
            self.zero(byte_range(&from));
        }
    }

    /// Unmaps `page` in the table, has the CPU forget it, and returns its entry.
    pub(super) fn retire(&mut self, page: u32) -> Entry {
        let entry = self.table.get(page);
        self.table.set(page, Entry::UNMAPPED);
        self.stale.translations |= entry.flags.contains(Flags::CACHED);
        if entry.flags.contains(Flags::CODE) {
            self.stale.code.push(StaleCode {
                address: address_of(page),
                offset: byte_offset(entry.frame),
                len: PAGE_SIZE,
            });
        }
        Entry { flags: entry.flags - Flags::CACHED - Flags::CODE - Flags::COMPILED, ..entry }
    }

    /// Maps shared memory for `count` pages, and returns the frame of the first.
    fn open_window(&mut self, count: u32, view: Option<&FileView<'_>>) -> Result<u32, Errno> {
        let lead = view.map_or(0, |view| view.offset % self.block.page_size() as u64);
        let contents = match view {
            None => HostContents::SharedZeroes,
            Some(view) if view.writable => HostContents::File(view.file, view.offset - lead),
            Some(view) => HostContents::ReadOnlyFile(view.file, view.offset - lead),
        };
        let lead_frames = lead as u32 / PAGE_SIZE;
        let frames = self.windows.find_room(lead_frames + count).ok_or(Errno::ENOMEM)?;
        self.block.replace(byte_range(&frames), contents)?;
        self.windows.open(frames.clone(), count);
        Ok(frames.start + lead_frames)
    }

    fn load_file(&mut self, range: Range<usize>, file: &File, offset: u64) -> io::Result<()> {
        let offset_of = |position: usize| offset + (position - range.start) as u64;
        let [head, middle, tail] = self.split_at_host_pages(range.clone());
        let contents = HostContents::FileCopy(file, offset_of(middle.start));
        // The host refuses an offset that is not aligned to its own pages.
        if middle.is_empty() || self.block.replace(middle.clone(), contents).is_err() {
            self.copy_file(middle.clone(), file, offset_of(middle.start))?;
        }
        self.copy_file(head.clone(), file, offset_of(head.start))?;
        self.copy_file(tail.clone(), file, offset_of(tail.start))
    }

    fn copy_file(
        &mut self,
        mut range: Range<usize>,
        file: &File,
        mut offset: u64,
    ) -> io::Result<()> {
        let mut buffer = vec![0; range.len().min(64 * PAGE)];
        while !range.is_empty() {
            let wanted = range.len().min(buffer.len());
            let got = file.read_at(&mut buffer[..wanted], offset)?;
            if got == 0 {
                break;
            }
            // The frames are zero already, and a hole in the file should cost no memory.
            if buffer[..got].chunks(PAGE).any(|page| page != ZERO_PAGE) {
                self.block.write(range.start, &buffer[..got]);
            }
            range.start += got;
            offset += got as u64;
        }
        Ok(())
    }

    fn zero(&mut self, range: Range<usize>) {
        let [head, middle, tail] = self.split_at_host_pages(range);
        if !middle.is_empty()
            && let Err(error) = self.block.replace(middle, HostContents::Zeroes)
        {
            log::error!("the host could not release memory: {error}");
        }
        for offset in head.step_by(PAGE).chain(tail.step_by(PAGE)) {
            self.block.write(offset, &ZERO_PAGE);
        }
    }

    /// The whole host pages in `range`, with what comes before and after them.
    fn split_at_host_pages(&self, range: Range<usize>) -> [Range<usize>; 3] {
        let size = self.block.page_size();
        let start = range.start.next_multiple_of(size).min(range.end);
        let end = (range.end - range.end % size).max(start);
        [range.start..start, start..end, end..range.end]
    }
}

pub(super) fn byte_range(frames: &Pages) -> Range<usize> {
    byte_offset(frames.start)..byte_offset(frames.end)
}
