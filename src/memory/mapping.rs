//! `mmap` and its relatives, with Linux's rules and errors.

use std::fs::File;
use std::sync::Arc;

use jmpslot_syscalls::abi::{Addr, Errno, PAGE_SIZE, Prot};
use jmpslot_syscalls::{Placement, Remap};

use super::backing::byte_range;
use super::page_table::{Entry, Flags};
use super::{
    Label, Layout, Memory, Pages, Region, Source, SourceFile, address_of, page_of, pages_of,
};

/// Linux's default `vm.max_map_count`.
const MAX_REGIONS: usize = 65_530;

/// A mapping to make.
pub struct Mapping<'a> {
    /// Its length in bytes, which is rounded up to whole pages.
    pub len: u32,
    /// Its permissions.
    pub prot: Prot,
    /// Whether stores reach the file and other processes.
    pub shared: bool,
    /// What it holds.
    pub contents: Contents<'a>,
}

/// What a new mapping holds.
pub enum Contents<'a> {
    /// Zeroes.
    Zeroes(Label),
    /// A part of a file.
    File(FileView<'a>),
}

/// A file from an offset on.
pub struct FileView<'a> {
    /// The open file.
    pub file: &'a File,
    /// Its names.
    pub source: Arc<SourceFile>,
    /// A multiple of the guest's page size.
    pub offset: u64,
    /// Whether `file` is open for writing.
    pub writable: bool,
}

impl Mapping<'_> {
    /// Private anonymous memory.
    pub fn zeroes(len: u32, prot: Prot, label: Label) -> Self {
        Self { len, prot, shared: false, contents: Contents::Zeroes(label) }
    }
}

impl Memory {
    /// Makes a mapping and returns its address.
    pub fn map(&mut self, placement: Placement, mapping: &Mapping<'_>) -> Result<Addr, Errno> {
        let start = self.place(placement, mapping.len)?;
        let pages = pages_of(start, mapping.len);
        let source = match &mapping.contents {
            Contents::Zeroes(label) => Source::Anonymous(*label),
            Contents::File(view) => Source::File {
                file: view.source.clone(),
                shift: (view.offset / u64::from(PAGE_SIZE)) as i64 - i64::from(pages.start),
                writable: view.writable,
            },
        };
        let region = Region { prot: mapping.prot, shared: mapping.shared, source };
        check_permitted(&region, mapping.prot)?;
        self.check_region_count()?;
        self.clear(pages.clone());
        self.populate(pages.clone(), mapping.prot.into(), mapping.shared, &mapping.contents)?;
        self.insert(pages, region);
        Ok(start)
    }

    /// The address that a mapping of `len` bytes would get.
    pub fn place(&self, placement: Placement, len: u32) -> Result<Addr, Errno> {
        if len == 0 {
            return Err(Errno::EINVAL);
        }
        match placement {
            Placement::Fixed(start) => {
                within_bounds(start, len).map(|_| start).ok_or(Errno::ENOMEM)
            }
            Placement::FixedNoReplace(start) => {
                let pages = within_bounds(start, len).ok_or(Errno::ENOMEM)?;
                if self.regions.overlaps(&pages) { Err(Errno::EEXIST) } else { Ok(start) }
            }
            Placement::Near(hint) => {
                let start = hint.page_start().max(Layout::LOWEST_CHOSEN);
                if !hint.page_start().is_null() && self.is_free(start, len) {
                    return Ok(start);
                }
                self.find_room(len.div_ceil(PAGE_SIZE)).map(address_of).ok_or(Errno::ENOMEM)
            }
        }
    }

    /// Removes whatever is mapped in the range.
    pub fn unmap(&mut self, start: Addr, len: u32) -> Result<(), Errno> {
        self.clear(within_bounds(start, len).ok_or(Errno::EINVAL)?);
        Ok(())
    }

    /// Changes permissions. As on Linux, the pages before a hole are changed and the call fails.
    pub fn protect(&mut self, start: Addr, len: u32, prot: Prot) -> Result<(), Errno> {
        let mut rest = pages_of(start, len);
        for (pages, region) in self.regions_in(rest.clone()) {
            if pages.start != rest.start {
                break;
            }
            rest.start = pages.end;
            if region.prot == prot {
                continue;
            }
            check_permitted(&region, prot)?;
            if self.regions.get_key_value(&pages.start).is_some_and(|(whole, _)| *whole != pages) {
                self.check_region_count()?;
            }
            for page in pages.clone() {
                let entry = self.retire(page);
                let flags = (entry.flags - Flags::PERMISSIONS) | prot.into();
                self.table.set(page, Entry { flags, ..entry });
            }
            self.regions.insert(pages, Region { prot, ..region });
        }
        if rest.is_empty() { Ok(()) } else { Err(Errno::ENOMEM) }
    }

    /// Resizes or moves a mapping and returns its address.
    pub fn remap(
        &mut self,
        start: Addr,
        old_len: u32,
        new_len: u32,
        how: Remap,
    ) -> Result<Addr, Errno> {
        let kept = pages_of(start, old_len.min(new_len));
        let (whole, region) = self.regions.get_key_value(&kept.start).ok_or(Errno::EFAULT)?;
        let stays = new_len <= old_len && !matches!(how, Remap::To(_));
        if kept.end > whole.end && !stays {
            return Err(Errno::EFAULT);
        }
        let region = region.clone();
        let target = match how {
            Remap::To(target) => {
                let (old, new) = (
                    pages_of(start, old_len),
                    within_bounds(target, new_len).ok_or(Errno::EINVAL)?,
                );
                if new.start < old.end && old.start < new.end {
                    return Err(Errno::EINVAL);
                }
                self.clear(new);
                target
            }
            _ if stays || self.is_free(start + old_len, new_len - old_len) => start,
            Remap::InPlace => return Err(Errno::ENOMEM),
            Remap::MayMove => self.place(Placement::Near(Addr::NULL), new_len)?,
        };

        let moved = region.moved(i64::from(page_of(target)) - i64::from(kept.start));
        if new_len > old_len {
            self.restore(pages_of(target + old_len, new_len - old_len), &moved)?;
        } else if new_len < old_len {
            self.unmap(start + new_len, old_len - new_len)?;
        }
        if target != start && !kept.is_empty() {
            self.transplant(kept.clone(), page_of(target), region.shared);
            self.insert(pages_of(target, old_len.min(new_len)), moved);
            self.remove(kept);
        }
        Ok(target)
    }

    /// Drops the private contents of the range.
    pub fn discard(&mut self, start: Addr, len: u32) -> Result<(), Errno> {
        for (pages, region) in self.regions_in(pages_of(start, len)) {
            if !region.shared {
                self.restore(pages, &region)?;
            }
        }
        if self.is_mapped(start, len) { Ok(()) } else { Err(Errno::ENOMEM) }
    }

    /// Writes the shared file mappings in the range back to their files.
    pub fn sync(&self, start: Addr, len: u32) -> Result<(), Errno> {
        let frames: rangemap::RangeSet<u32> = self
            .regions_in(pages_of(start, len))
            .into_iter()
            .filter(|(_, region)| region.shared)
            .flat_map(|(pages, _)| pages.map(|page| self.table.get(page).frame))
            .map(|frame| frame..frame + 1)
            .collect();
        for run in frames {
            self.block.sync(byte_range(&run))?;
        }
        if self.is_mapped(start, len) { Ok(()) } else { Err(Errno::ENOMEM) }
    }

    /// Whether every page of the range is mapped.
    pub fn is_mapped(&self, start: Addr, len: u32) -> bool {
        within_bounds(start, len).is_some_and(|pages| !self.free.overlaps(&pages))
    }

    /// The size of all the mappings together.
    pub fn mapped_bytes(&self) -> u32 {
        self.mapped_pages * PAGE_SIZE
    }

    /// Extends the main stack down to `address`, if the guest has raised its `limit` that far.
    pub fn grow_stack(&mut self, address: Addr, limit: u64) -> bool {
        /// Linux keeps this much free below a stack.
        const GUARD: u32 = 256 * PAGE_SIZE;
        let (start, bottom) = (address.page_start(), self.layout.stack_bottom());
        let may_grow = (Addr(GUARD)..bottom).contains(&start)
            && u64::from(self.layout.stack_top - start) <= limit;
        let stack = self
            .region_at(bottom)
            .filter(|_| may_grow && self.is_free(start - GUARD, bottom - start + GUARD));
        let Some(prot) = stack.map(|(_, region)| region.prot) else { return false };
        self.layout.stack_size += bottom - start;
        self.map(Placement::Fixed(start), &Mapping::zeroes(bottom - start, prot, Label::Stack))
            .is_ok()
    }

    /// Starts an empty heap at a page boundary.
    pub fn start_heap(&mut self, start: Addr) {
        self.heap = start..start;
    }

    /// Moves the program break if it can, and returns where the break is.
    pub fn set_break(&mut self, wanted: Addr, prot: Prot) -> Addr {
        if wanted < self.heap.start || wanted >= Layout::END {
            return self.heap.end;
        }
        let [old, new] = [self.heap.end, wanted].map(|end| Addr(end.0.next_multiple_of(PAGE_SIZE)));
        if new < old {
            self.clear(page_of(new)..page_of(old));
        } else if new > old {
            let growth = Mapping::zeroes(new - old, prot, Label::Heap);
            // Linux keeps a page free between the heap and the next mapping.
            if !self.is_free(old, new - old + PAGE_SIZE)
                || self.map(Placement::Fixed(old), &growth).is_err()
            {
                return self.heap.end;
            }
        }
        self.heap.end = wanted;
        wanted
    }

    /// Maps `pages` afresh from the source of `region`.
    fn restore(&mut self, pages: Pages, region: &Region) -> Result<(), Errno> {
        let start = address_of(pages.start);
        let opened;
        let contents = match &region.source {
            Source::Anonymous(label) => Contents::Zeroes(*label),
            Source::File { file, writable, .. } => {
                opened = file.reopen(region.shared && *writable).map_err(|_| Errno::ENOMEM)?;
                let offset = region.file_offset(start).map_or(0, |(_, offset)| offset);
                Contents::File(FileView {
                    file: &opened,
                    source: file.clone(),
                    offset,
                    writable: *writable,
                })
            }
        };
        let len = pages.len() as u32 * PAGE_SIZE;
        let mapping = Mapping { len, prot: region.prot, shared: region.shared, contents };
        self.map(Placement::Fixed(start), &mapping).map(drop)
    }

    /// The highest room below the top of the mapping area, else any room above it.
    fn find_room(&self, count: u32) -> Option<u32> {
        let top = page_of(self.layout.mmap_top);
        let bottom = page_of(Layout::LOWEST_CHOSEN);
        let below_stack = page_of(self.layout.stack_bottom()) - 256;
        [bottom..top, top..below_stack].into_iter().find_map(|area| {
            let mut rooms = self.free.overlapping(&area).rev().map(|room| clip(room, &area));
            rooms.find(|room| room.len() as u32 >= count).map(|room| room.end - count)
        })
    }

    fn is_free(&self, start: Addr, len: u32) -> bool {
        within_bounds(start, len).is_some_and(|pages| !self.regions.overlaps(&pages))
    }

    pub(super) fn regions_in(&self, pages: Pages) -> Vec<(Pages, Region)> {
        let parts = self
            .regions
            .overlapping(&pages)
            .map(|(whole, region)| (clip(whole, &pages), region.clone()));
        parts.filter(|(part, _)| !part.is_empty()).collect()
    }

    fn check_region_count(&self) -> Result<(), Errno> {
        if self.regions.len() < MAX_REGIONS { Ok(()) } else { Err(Errno::ENOMEM) }
    }

    fn clear(&mut self, pages: Pages) {
        for (part, region) in self.regions_in(pages) {
            self.depopulate(part.clone(), region.shared);
            self.remove(part);
        }
    }

    fn insert(&mut self, pages: Pages, region: Region) {
        self.mapped_pages += pages.len() as u32;
        self.free.remove(pages.clone());
        self.regions.insert(pages, region);
    }

    fn remove(&mut self, pages: Pages) {
        self.mapped_pages -= pages.len() as u32;
        self.regions.remove(pages.clone());
        self.free.insert(pages);
    }
}

/// A shared view of a file can be writable only if the file was opened for writing.
fn check_permitted(region: &Region, prot: Prot) -> Result<(), Errno> {
    let sealed = region.shared && matches!(region.source, Source::File { writable: false, .. });
    if sealed && prot.contains(Prot::WRITE) { Err(Errno::EACCES) } else { Ok(()) }
}

fn within_bounds(start: Addr, len: u32) -> Option<Pages> {
    Some(pages_of(start, len)).filter(|pages| pages.end <= page_of(Layout::END))
}

fn clip(pages: &Pages, to: &Pages) -> Pages {
    pages.start.max(to.start)..pages.end.min(to.end)
}
