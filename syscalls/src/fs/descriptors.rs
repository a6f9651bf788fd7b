//! The guest's table of descriptors.
//!
//! Its numbers have nothing to do with the host's, so the guest can neither see nor close the
//! descriptors that we use ourselves. Duplicates share one [`OpenFile`] and one host descriptor.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::ops::RangeInclusive;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::{Arc, OnceLock, Weak};

use super::file::{Object, OpenFile};
use super::readiness::Sleepers;
use crate::abi::fs::{Fd, NR_OPEN, OpenFlags};
use crate::abi::process::Resource;
use crate::abi::{Errno, Result};
use crate::handler::Context;
use crate::host;

pub struct Slot {
    pub file: Arc<OpenFile>,
    pub close_on_exec: bool,
}

#[derive(Default)]
pub struct Descriptors {
    slots: Vec<Option<Slot>>,
    /// No slot below this one is free.
    first_free: usize,
    /// Files that other threads were using at a `fork`. Here those threads will never let go.
    stranded: Vec<Arc<OpenFile>>,
    /// Where the threads that are blocked in making a descriptor will put it.
    arriving: Vec<Weak<OnceLock<File>>>,
    /// Whether the process may hold record locks.
    pub has_locked: bool,
    pub sleepers: Sleepers,
}

impl Descriptors {
    /// The host's descriptors that are not close-on-exec, under the same numbers.
    pub fn inherit() -> io::Result<Self> {
        let mut table = Self::default();
        for (fd, file) in host::fs::inherited()? {
            let file = OpenFile::received(file);
            table.put(fd, Slot { file: Arc::new(file), close_on_exec: false });
        }
        Ok(table)
    }

    pub fn slot(&mut self, fd: Fd) -> Result<&mut Slot> {
        self.slots.get_mut(fd.0 as usize).and_then(Option::as_mut).ok_or(Errno::EBADF)
    }

    /// How many slots Linux's table would have grown to.
    pub fn capacity(&self) -> usize {
        if self.slots.len() <= 64 { 64 } else { self.slots.len().next_power_of_two().max(256) }
    }

    /// The lowest free number from `least` up.
    pub fn lowest_free(&mut self, least: u32, limit: u32) -> Result<Fd> {
        let is_free = |index: &usize| self.slots.get(*index).is_none_or(Option::is_none);
        let start = self.first_free.max(least as usize);
        let index = (start..limit as usize).find(is_free).ok_or(Errno::EMFILE)?;
        if start == self.first_free {
            self.first_free = index;
        }
        Ok(Fd(index as i32))
    }

    /// Fills a slot whose number the caller has bounded, closing what was there.
    pub fn put(&mut self, fd: Fd, slot: Slot) {
        let index = fd.0 as usize;
        if self.slots.len() <= index {
            self.slots.resize_with(index + 1, || None);
        }
        if let Some(old) = self.slots[index].replace(slot) {
            self.release(old.file);
        }
    }

    pub fn close(&mut self, fd: Fd) -> Result {
        let slot = self.slots.get_mut(fd.0 as usize).and_then(Option::take).ok_or(Errno::EBADF)?;
        self.first_free = self.first_free.min(fd.0 as usize);
        self.release(slot.file);
        Ok(())
    }

    fn release(&mut self, file: Arc<OpenFile>) {
        let Object::Host(host) = &file.object else { return };
        if self.has_locked && Arc::strong_count(&file) > 1 {
            // Closing any descriptor of a file drops the process's record locks on it.
            drop(host.file.try_clone());
        }
        let stranded = self.stranded.iter().position(|other| Arc::ptr_eq(other, &file));
        if let Some(index) =
            stranded.filter(|_| !self.open().any(|(_, slot)| Arc::ptr_eq(&slot.file, &file)))
        {
            host::fs::sever(&host.file);
            self.stranded.swap_remove(index);
        }
    }

    pub fn open(&self) -> impl Iterator<Item = (Fd, &Slot)> {
        self.slots.iter().zip(0..).filter_map(|(slot, number)| Some((Fd(number), slot.as_ref()?)))
    }

    fn close_where(&mut self, doomed: impl Fn(Fd, &Slot) -> bool) {
        let numbers: Vec<_> =
            self.open().filter(|&(fd, slot)| doomed(fd, slot)).map(|(fd, _)| fd).collect();
        numbers.into_iter().for_each(|fd| _ = self.close(fd));
    }

    pub fn close_range(&mut self, range: RangeInclusive<u32>) {
        self.close_where(|fd, _| range.contains(&(fd.0 as u32)));
    }

    pub fn mark_range(&mut self, range: RangeInclusive<u32>) {
        let marked = self.slots.iter_mut().zip(0..).filter(|(_, number)| range.contains(number));
        marked.filter_map(|(slot, _)| slot.as_mut()).for_each(|slot| slot.close_on_exec = true);
    }

    pub fn close_for_exec(&mut self) {
        self.close_where(|_, slot| slot.close_on_exec);
    }

    pub fn close_all(&mut self) {
        self.close_where(|_, _| true);
    }

    /// To be called in the child of a `fork`.
    pub fn after_fork(&mut self) {
        let mut files = HashMap::new();
        for (_, slot) in self.open() {
            files.entry(Arc::as_ptr(&slot.file)).or_insert((&slot.file, 0)).1 += 1;
        }
        let mut stranded = Vec::new();
        for (file, slots) in files.into_values() {
            match &file.object {
                Object::Host(host)
                    if Arc::strong_count(file) > slots || Arc::strong_count(&host.file) > 1 =>
                {
                    stranded.push(file.clone());
                }
                Object::Emulated(object) => object.after_fork(),
                _ => {}
            }
        }
        self.stranded = stranded;
        for place in self.arriving.drain(..).filter_map(|place| place.upgrade()) {
            place.get().into_iter().for_each(host::fs::sever);
        }
        self.has_locked = false;
        self.sleepers = Sleepers::default();
    }

    /// The open numbers, in order.
    pub fn numbers(&self) -> Vec<Fd> {
        self.open().map(|(fd, _)| fd).collect()
    }

    /// What a host program inherits. What exists only in the emulator cannot go with it.
    pub fn for_host_exec(&self) -> Vec<(Fd, RawFd)> {
        let kept = self.open().filter(|(_, slot)| !slot.close_on_exec);
        kept.filter_map(|(fd, slot)| Some((fd, slot.file.host()?.file.as_raw_fd()))).collect()
    }
}

impl Context<'_> {
    /// What a descriptor points to, even if it was opened with `O_PATH`.
    pub fn any_file(&self, fd: Fd) -> Result<Arc<OpenFile>> {
        Ok(self.task.process.descriptors.lock().slot(fd)?.file.clone())
    }

    /// What a descriptor points to.
    pub fn file(&self, fd: Fd) -> Result<Arc<OpenFile>> {
        Some(self.any_file(fd)?)
            .filter(|file| !file.opened.contains(OpenFlags::PATH))
            .ok_or(Errno::EBADF)
    }

    /// The number that every new descriptor is below.
    pub fn descriptor_limit(&self) -> u32 {
        self.task.soft_limit(Resource::NOFILE).min(NR_OPEN) as u32
    }

    /// Fails with `EMFILE` if no number is free, before a call does what cannot be undone.
    pub fn check_room(&self) -> Result {
        let limit = self.descriptor_limit();
        self.task.process.descriptors.lock().lowest_free(0, limit).map(drop)
    }

    /// [`Self::block`] for a call that makes a host descriptor. Another thread may fork before this
    /// one has its turn back, and that child must not keep the descriptor.
    pub fn block_opening(&mut self, mut call: impl FnMut() -> Result<File>) -> Result<File> {
        let place = Arc::new(OnceLock::new());
        let mut table = self.task.process.descriptors.lock();
        table.arriving.retain(|other| other.strong_count() > 0);
        table.arriving.push(Arc::downgrade(&place));
        drop(table);
        self.block(|| call().map(|file| _ = place.set(file)))?;
        Arc::into_inner(place).and_then(OnceLock::into_inner).ok_or(Errno::EIO)
    }

    /// Gives a file the lowest free number.
    pub fn install(&self, file: OpenFile, close_on_exec: bool) -> Result<Fd> {
        self.install_from(0, Slot { file: Arc::new(file), close_on_exec })
    }

    pub fn install_from(&self, least: u32, slot: Slot) -> Result<Fd> {
        let limit = self.descriptor_limit();
        let mut table = self.task.process.descriptors.lock();
        let fd = table.lowest_free(least, limit)?;
        table.put(fd, slot);
        Ok(fd)
    }

    /// Gives two files numbers and tells the guest, or else does neither.
    pub fn install_pair(
        &mut self,
        files: [OpenFile; 2],
        close_on_exec: bool,
        to: crate::user::Out<[Fd; 2]>,
    ) -> Result {
        let numbers = files.map(|file| self.install(file, close_on_exec));
        let result = numbers[0].and_then(|first| to.write(self.guest, [first, numbers[1]?]));
        if result.is_err() {
            numbers
                .into_iter()
                .flatten()
                .for_each(|fd| _ = self.task.process.descriptors.lock().close(fd));
        }
        result
    }
}
