//! Each test runs with 4 KiB and 16 KiB host pages, where the host allows.

use std::io::Write;
use std::os::unix::fs::FileExt;
use std::sync::Arc;

use jmpslot_syscalls::abi::{Errno, Prot};
use jmpslot_syscalls::{Placement, Remap};
use tempfile::NamedTempFile;

use super::*;

const RW: Prot = Prot::READ.union(Prot::WRITE);
const AT: Addr = Addr(0x1000_1000);

pub fn address_spaces() -> impl Iterator<Item = Memory> {
    let sizes = [4096, 16384].map(|size| host::page_size().max(size));
    sizes
        .into_iter()
        .map(|size| Memory::with_host_page_size(Layout::new(8 << 20, None), size).unwrap())
}

fn map_zeroes(memory: &mut Memory, at: Addr, pages: u32, prot: Prot) {
    let mapping = Mapping::zeroes(pages * PAGE_SIZE, prot, Label::Plain);
    memory.map(Placement::Fixed(at), &mapping).unwrap();
}

/// A file whose page `n` is filled with the byte `n + 1`.
pub fn numbered_file(pages: u8) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    for page in 0..pages {
        file.write_all(&[page + 1; PAGE_SIZE as usize]).unwrap();
    }
    file
}

fn map_file(memory: &mut Memory, file: &NamedTempFile, pages: Range<u32>, shared: bool) {
    let source = Arc::new(SourceFile {
        path: file.path().into(),
        host_path: file.path().into(),
        sandbox: None,
        id: FileId::from(&file.as_file().metadata().unwrap()),
    });
    let offset = u64::from(pages.start * PAGE_SIZE);
    let view = FileView { file: file.as_file(), source, offset, writable: true };
    let len = pages.len() as u32 * PAGE_SIZE;
    let mapping = Mapping { len, prot: RW, shared, contents: Contents::File(view) };
    memory.map(Placement::Fixed(AT), &mapping).unwrap();
}

fn first_bytes(memory: &Memory, start: Addr, pages: u32) -> Vec<Option<u8>> {
    (0..pages).map(|page| memory.get(start + page * PAGE_SIZE).ok()).collect()
}

#[test]
fn neighbours_in_one_host_page_keep_their_own_contents_and_permissions() {
    for mut memory in address_spaces() {
        map_zeroes(&mut memory, AT, 3, RW);
        memory.write(AT, &[7; 3 * PAGE_SIZE as usize]).unwrap();
        memory.protect(AT, PAGE_SIZE, Prot::READ).unwrap();
        map_zeroes(&mut memory, AT + PAGE_SIZE, 1, RW);
        assert_eq!(first_bytes(&memory, AT, 4), [Some(7), Some(0), Some(7), None]);
        assert!(memory.put(AT, 1u8).is_err());
        assert!(memory.put(AT + PAGE_SIZE, 1u8).is_ok());
    }
}

#[test]
fn a_write_that_runs_into_a_hole_changes_nothing() {
    for mut memory in address_spaces() {
        map_zeroes(&mut memory, AT, 1, RW);
        let error = memory.put(AT + PAGE_SIZE - 2, u32::MAX).unwrap_err();
        assert_eq!(error, BadAddress { address: AT + PAGE_SIZE, access: Access::Write });
        assert_eq!(memory.get::<u16>(AT + PAGE_SIZE - 2), Ok(0));
    }
}

#[test]
fn a_range_does_not_wrap_round_the_address_space() {
    for mut memory in address_spaces() {
        map_zeroes(&mut memory, Addr::NULL, 1, RW);
        assert!(memory.get::<u64>(Addr(u32::MAX - 2)).is_err());
        assert_eq!(memory.unmap(AT, u32::MAX - 0xfff), Err(Errno::EINVAL));
    }
}

#[test]
fn a_private_file_mapping_works_at_any_page_offset_and_ends_with_the_file() {
    let file = numbered_file(12);
    for mut memory in address_spaces() {
        for first in 0..4 {
            map_file(&mut memory, &file, first..13, false);
            let expected: Vec<_> = (first as u8 + 1..=12).map(Some).chain([None]).collect();
            assert_eq!(first_bytes(&memory, AT, 13 - first), expected);
        }
        memory.put(AT, 99u8).unwrap();
        memory.discard(AT, PAGE_SIZE).unwrap();
        assert_eq!(memory.get::<u8>(AT), Ok(4));
    }
}

#[test]
fn a_shared_mapping_follows_its_file_when_it_moves_and_when_the_file_grows() {
    for mut memory in address_spaces() {
        let file = numbered_file(4);
        map_file(&mut memory, &file, 3..4, true);
        let to = memory.remap(AT, PAGE_SIZE, 2 * PAGE_SIZE, Remap::To(Addr(0x2000_0000))).unwrap();
        memory.put(to, 42u8).unwrap();
        assert_eq!(std::fs::read(file.path()).unwrap()[3 * PAGE_SIZE as usize], 42);
        assert_eq!(first_bytes(&memory, to, 2), [Some(42), None]);
        file.as_file().write_all_at(&[5], u64::from(4 * PAGE_SIZE)).unwrap();
        assert_eq!(first_bytes(&memory, to, 2), [Some(42), Some(5)]);
    }
}

#[test]
fn mappings_are_placed_downwards_and_reuse_holes() {
    for mut memory in address_spaces() {
        let page = Mapping::zeroes(PAGE_SIZE, RW, Label::Plain);
        let anywhere = Placement::Near(Addr::NULL);
        assert_eq!(memory.map(anywhere, &page), Ok(Addr(0xf7ff_d000)));
        assert_eq!(memory.map(anywhere, &page), Ok(Addr(0xf7ff_c000)));
        memory.unmap(Addr(0xf7ff_d000), PAGE_SIZE).unwrap();
        assert_eq!(memory.map(anywhere, &page), Ok(Addr(0xf7ff_d000)));
    }
}

#[test]
fn an_executable_page_is_cached_as_data_until_it_is_executed() {
    for mut memory in address_spaces() {
        map_zeroes(&mut memory, AT, 1, Prot::all());
        assert_eq!(memory.table().translate(AT, Access::Write).unwrap().prot, RW);
        memory.put(AT, 1u8).unwrap();
        assert!(memory.take_stale().code.is_empty());

        memory.table().translate(AT, Access::Fetch).unwrap();
        assert_eq!(memory.table().translate(AT, Access::Write).unwrap().prot, Prot::all());
        memory.put(AT, 1u8).unwrap();
        let stale = memory.take_stale().code;
        assert!(matches!(stale[..], [StaleCode { address: AT, len: 1, .. }]), "{stale:?}");
    }
}
