//! Random calls on the address space, against an array of pages. `JMPSLOT_SEED` chooses them.

use std::sync::Arc;

use fastrand::Rng;
use jmpslot_syscalls::abi::{Errno, Prot};
use jmpslot_syscalls::{Placement, Remap};
use tempfile::NamedTempFile;

use super::tests::{address_spaces, numbered_file};
use super::*;

const PAGE: usize = PAGE_SIZE as usize;
/// The calls stay within this many pages, from an address that is not on a 16 KiB boundary.
const PAGES: usize = 40;
const START: Addr = Addr(0x1000_1000);
const LONGEST: usize = 10;
const STEPS: usize = 4000;

#[derive(Clone)]
struct Page {
    prot: Prot,
    is_shared: bool,
    /// The byte that filled it at first.
    filler: u8,
    bytes: Vec<u8>,
    /// Pages that have the same were mapped together, and have not been moved apart.
    mapping: usize,
}

struct Trial {
    memory: Memory,
    model: Vec<Option<Page>>,
    file: NamedTempFile,
    random: Rng,
    step: usize,
}

fn address(page: usize) -> Addr {
    START + (page * PAGE) as u32
}

fn size(pages: &Range<usize>) -> u32 {
    (pages.len() * PAGE) as u32
}

impl Trial {
    fn pages(&mut self) -> Range<usize> {
        let count = self.random.usize(1..=LONGEST);
        let first = self.random.usize(..=PAGES - count);
        first..first + count
    }

    fn prot(&mut self) -> Prot {
        let choices = [Prot::empty(), Prot::READ, Prot::READ | Prot::WRITE, Prot::all()];
        self.random.choice(choices).unwrap()
    }

    fn map(&mut self) {
        let (pages, prot, skip) = (self.pages(), self.prot(), self.random.u8(..8));
        let (is_shared, is_file) =
            self.random.choice([(false, false), (true, false), (false, true)]).unwrap();
        let id = FileId::from(&self.file.as_file().metadata().unwrap());
        let source = SourceFile {
            path: "/file".into(),
            host_path: self.file.path().into(),
            sandbox: None,
            id,
        };
        let view = FileView {
            file: self.file.as_file(),
            source: Arc::new(source),
            offset: u64::from(skip) * PAGE as u64,
            writable: false,
        };
        let contents = if is_file { Contents::File(view) } else { Contents::Zeroes(Label::Plain) };
        let len = size(&pages) - self.random.u32(..PAGE_SIZE);
        let mapping = Mapping { len, prot, shared: is_shared, contents };
        let (at, replaces) = (address(pages.start), self.random.bool());
        let placement = if replaces { Placement::Fixed(at) } else { Placement::FixedNoReplace(at) };
        let result = self.memory.map(placement, &mapping);
        if !replaces && self.model[pages.clone()].iter().any(Option::is_some) {
            return assert_eq!(result, Err(Errno::EEXIST));
        }
        assert_eq!(result, Ok(at));
        for (page, number) in self.model[pages].iter_mut().zip(skip + 1..) {
            let filler = if is_file { number } else { 0 };
            let bytes = vec![filler; PAGE];
            *page = Some(Page { prot, is_shared, filler, bytes, mapping: self.step });
        }
    }

    fn unmap(&mut self) {
        let pages = self.pages();
        assert_eq!(self.memory.unmap(address(pages.start), size(&pages)), Ok(()));
        self.model[pages].fill(None);
    }

    fn unless_holed(&self, pages: &Range<usize>) -> Result<(), Errno> {
        self.model[pages.clone()].iter().all(Option::is_some).then_some(()).ok_or(Errno::ENOMEM)
    }

    fn protect(&mut self) {
        let (pages, prot) = (self.pages(), self.prot());
        let result = self.memory.protect(address(pages.start), size(&pages), prot);
        assert_eq!(result, self.unless_holed(&pages));
        self.model[pages].iter_mut().map_while(Option::as_mut).for_each(|page| page.prot = prot);
    }

    fn discard(&mut self) {
        let pages = self.pages();
        let result = self.memory.discard(address(pages.start), size(&pages));
        assert_eq!(result, self.unless_holed(&pages));
        let private = self.model[pages].iter_mut().flatten().filter(|page| !page.is_shared);
        private.for_each(|page| page.bytes.fill(page.filler));
    }

    /// Moves the start of a mapping, and drops the rest of the old range.
    fn remap(&mut self) {
        let from = self.pages();
        let kind = |page: &Option<Page>| page.as_ref().map(|page| (page.mapping, page.prot));
        let first = kind(&self.model[from.start]);
        let kept = self.model[from.clone()].iter().take_while(|page| kind(page) == first).count();
        let target = self.random.usize(..=PAGES - kept);
        let to = target..target + kept;
        let how = Remap::To(address(target));
        let result = self.memory.remap(address(from.start), size(&from), size(&to), how);
        match first {
            None => assert_eq!(result, Err(Errno::EFAULT)),
            _ if to.start < from.end && from.start < to.end => {
                assert_eq!(result, Err(Errno::EINVAL))
            }
            _ => {
                assert_eq!(result, Ok(address(target)));
                for (old, new) in from.clone().zip(to) {
                    let page = self.model[old].take();
                    self.model[new] = page.map(|page| Page { mapping: self.step, ..page });
                }
                self.model[from].fill(None);
            }
        }
    }

    fn write(&mut self) {
        let mut bytes = vec![0; self.random.usize(1..2 * PAGE)];
        self.random.fill(&mut bytes);
        let start = self.random.usize(..=PAGES * PAGE - bytes.len());
        let (place, is_forced) = (start..start + bytes.len(), self.random.bool());
        let write = if is_forced { Memory::poke } else { Memory::write };
        let result = write(&mut self.memory, START + start as u32, &bytes);
        let allows = |page: &Page| is_forced || page.prot.contains(Prot::WRITE);
        let refused = place.clone().find(|at| !self.model[at / PAGE].as_ref().is_some_and(allows));
        assert_eq!(result.err().map(|bad| bad.address), refused.map(|at| START + at as u32));
        for (at, byte) in place.zip(bytes).filter(|_| refused.is_none()) {
            self.model[at / PAGE].as_mut().unwrap().bytes[at % PAGE] = byte;
        }
    }

    fn compare(&self) {
        assert_eq!(self.memory.mapped_bytes() as usize, self.model.iter().flatten().count() * PAGE);
        for (index, page) in self.model.iter().enumerate() {
            let (at, mut bytes) = (address(index), [0; PAGE]);
            let region = self.memory.region_at(at).map(|(_, region)| (region.prot, region.shared));
            assert_eq!(region, page.as_ref().map(|page| (page.prot, page.is_shared)), "{at}");
            assert_eq!(self.memory.is_mapped(at, 1), page.is_some(), "{at}");
            let contents = self.memory.peek(at, &mut bytes).ok().map(|()| &bytes[..]);
            assert!(contents == page.as_ref().map(|page| &page.bytes[..]), "the bytes at {at}");
            for prot in [Prot::READ, Prot::WRITE, Prot::EXEC] {
                let allows = page.as_ref().is_some_and(|page| page.prot.contains(prot));
                assert_eq!(
                    self.memory.accessible(at, 1, prot),
                    u32::from(allows),
                    "{prot:?} at {at}"
                );
            }
        }
    }
}

#[test]
fn random_calls_do_what_they_do_to_an_array_of_pages() {
    use Trial as T;
    let seed = std::env::var("JMPSLOT_SEED").map_or(1, |seed| seed.parse().unwrap());
    for memory in address_spaces() {
        let (model, random) = (vec![None; PAGES], Rng::with_seed(seed));
        let mut trial = Trial { memory, model, file: numbered_file(20), random, step: 0 };
        for step in 0..STEPS {
            trial.step = step;
            let calls = [T::map, T::map, T::unmap, T::protect, T::discard, T::remap, T::write];
            trial.random.choice(calls).unwrap()(&mut trial);
            trial.compare();
        }
    }
}
