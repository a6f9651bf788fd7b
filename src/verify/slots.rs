//! Following the lazy slots while the program runs.
//!
//! A watch on a slot slows every store to the `.data` beside it. So we watch the resolver's
//! address, which the PLT jumps to, and watch the slots only while it is at work.

use std::collections::{BTreeMap, BTreeSet};

use goblin::elf::dynamic::DT_PLTGOT;
use jmpslot_syscalls::abi::{Addr, Prot};
use rangemap::RangeSet;
use rustc_hash::FxHashMap;

use super::report::Difference;
use super::scene::Scene;
use crate::cpu::{Cpu, Touch};
use crate::elf::relocation::Table;
use crate::machine::Machine;
use crate::memory::{Access, Memory};

/// Slots are named by their index among the prediction's fields.
#[derive(Default)]
pub struct Slots {
    by_place: BTreeMap<Addr, usize>,
    /// By the two words that the PLT pushes.
    by_frame: FxHashMap<[u32; 2], usize>,
    tables: RangeSet<u32>,
    resolvers: BTreeSet<Addr>,
    being_bound: BTreeSet<usize>,
}

impl Slots {
    /// Also returns the PLTs that lead to no resolver.
    pub fn new(scene: &Scene<'_>) -> (Self, Vec<Difference>) {
        let (mut slots, mut astray) = (Self::default(), BTreeMap::new());
        for (index, field) in scene.prediction.fields.iter().enumerate() {
            let Some(unbound) = field.unbound else { continue };
            slots.by_place.insert(field.place, index);
            slots.tables.insert(field.place.0..field.place.0 + 4);

            let (dynamic, base) =
                (scene.plan.dynamic(field.member), scene.plan.members[field.member].base);
            let Some(got) = base.zip(dynamic.get(DT_PLTGOT)).map(|(base, got)| base + got) else {
                continue;
            };
            let Ok([link_map, resolver]) = scene.memory.get::<[u32; 2]>(got + 4) else { continue };
            if scene.memory.get(field.place) != Ok(unbound) {
                continue;
            }
            if scene.memory.accessible(Addr(resolver), 1, Prot::EXEC) == 0 {
                astray.insert(field.member, (got + 8, resolver));
                continue;
            }
            let offset = field.origin.index * Table::Plt.format(dynamic).size();
            slots.by_frame.insert([link_map, offset], index);
            slots.resolvers.insert(Addr(resolver));
        }
        let differences = astray.into_iter().map(|(member, (place, found))| {
            let lines =
                [format!("found    {}", scene.value(found)), "expected an address of code".into()];
            scene.difference((member, place), "GOT[2], through which lazy slots are bound", lines)
        });
        (slots, differences.collect())
    }

    pub fn follow(&self, cpu: &mut Cpu) {
        self.resolvers.iter().for_each(|&resolver| cpu.watch(resolver));
    }

    pub fn being_bound(&self) -> impl Iterator<Item = usize> {
        self.being_bound.iter().copied()
    }

    pub fn on_watched(&mut self, Machine { cpu, memory }: &mut Machine) {
        if self.resolvers.contains(&cpu.eip())
            && let Ok(frame) = memory.get::<[u32; 2]>(cpu.registers().esp)
            && let Some(&index) = self.by_frame.get(&frame)
        {
            self.being_bound.insert(index);
            for table in self.tables.iter() {
                memory.watch(Addr(table.start), table.len() as u32, Access::Write);
            }
        }
    }

    /// The slots that the loader has written by this store.
    pub fn on_store(&mut self, touch: Touch, memory: &mut Memory) -> Vec<usize> {
        let Addr(start) = touch.address;
        let touched = Addr(start.saturating_sub(3))..Addr(start.saturating_add(touch.len));
        let written: Vec<_> = self.by_place.range(touched).map(|(_, &index)| index).collect();
        self.being_bound.retain(|index| !written.contains(index));
        if self.being_bound.is_empty() {
            for table in self.tables.iter() {
                memory.unwatch(Addr(table.start), table.len() as u32, Access::Write);
            }
        }
        written
    }
}
