//! Changing an object's dynamic section in memory, so that ld.so sees one small
//! table of ours in place of its relocations, and changing it back.

use goblin::elf::dynamic::{self as tags, DT_PLTREL, DT_REL, DT_RELENT, DT_RELSZ};
use jmpslot_syscalls::abi::Addr;
use zerocopy::IntoBytes;

use crate::elf::relocation::{Format, Table};
use crate::elf::{Dynamic, DynamicEntry};
use crate::loader::object::Object;
use crate::memory::{BadAddress, Memory};

/// No entry can be added, so we take over those of a table that the object has.
/// The PLT's is the last resort: ld.so treats it differently when binding is lazy.
const CARRIERS: [(Table, u64); 4] = [
    (Table::Rel, DT_RELENT),
    (Table::Rela, tags::DT_RELAENT),
    (Table::Relr, Dynamic::RELRENT),
    (Table::Plt, tags::DT_NULL),
];

struct Patch {
    address: Addr,
    original: DynamicEntry,
    shown: DynamicEntry,
}

pub struct Disguise(Vec<Patch>);

impl Disguise {
    /// Shows `size` bytes of `Elf32_Rel` at `table`. An object with no relocations needs no disguise.
    pub fn new(object: &Object, table: Addr, size: u32) -> Option<Self> {
        let has = |tag| object.dynamic.get(tag).is_some();
        let (carrier, entry_size_tag) =
            CARRIERS.into_iter().find(|(table, _)| has(table.tags().0) && has(table.tags().1))?;
        let (address_tag, size_tag) = carrier.tags();
        let (shown_address, shown_size) =
            if carrier == Table::Plt { carrier.tags() } else { (DT_REL, DT_RELSZ) };

        let mut changes = vec![
            (address_tag, DynamicEntry::new(shown_address, table - object.base)),
            (size_tag, DynamicEntry::new(shown_size, size)),
            (entry_size_tag, DynamicEntry::new(DT_RELENT, Format::Rel.size())),
            // Newer glibcs refuse RELA on i386.
            (DT_PLTREL, DynamicEntry::new(DT_PLTREL, DT_REL as u32)),
        ];
        let sizes =
            CARRIERS.map(|(table, _)| table.tags().1).into_iter().filter(|&tag| tag != size_tag);
        changes.extend(
            sizes
                .chain([tags::DT_RELCOUNT, tags::DT_RELACOUNT])
                .map(|tag| (tag, DynamicEntry::new(tag, 0))),
        );

        let patches = changes.into_iter().filter_map(|(tag, shown)| {
            let (address, original) = object.dynamic.find(tag)?;
            Some(Patch { address: object.base + address, original, shown })
        });
        Some(Self(patches.collect()))
    }

    pub fn put_on(&self, memory: &mut Memory) -> Result<(), BadAddress> {
        self.0.iter().try_for_each(|patch| memory.poke(patch.address, patch.shown.as_bytes()))
    }

    /// Restores the entries. Where ld.so has added the load base to ours, it is added to the original.
    pub fn take_off(&self, memory: &mut Memory) -> Result<(), BadAddress> {
        self.0.iter().try_for_each(|patch| {
            let added =
                memory.get::<DynamicEntry>(patch.address)?.value.wrapping_sub(patch.shown.value);
            let restored =
                DynamicEntry { value: patch.original.value.wrapping_add(added), ..patch.original };
            memory.poke(patch.address, restored.as_bytes())
        })
    }
}
