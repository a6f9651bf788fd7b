//! Which objects may define a name.
//!
//! ld.so asks every object in scope for every symbol, so its time grows with the
//! number of symbols times the number of libraries. In a long scope we ask only
//! the objects that this index names. A program with few libraries never builds it.

use std::collections::HashMap;

use super::graph::Graph;
use super::object::{Object, ObjectId};
use crate::elf::{ElfError, Name, NameBudget};
use crate::memory::Memory;

/// Up to this many objects, asking each is quicker than reading all their symbols.
const SHORT_SCOPE: usize = 32;

#[derive(Default)]
pub struct SymbolIndex {
    /// Objects that were mapped since the index was last used.
    waiting: Vec<ObjectId>,
    by_hash: HashMap<u32, Vec<ObjectId>>,
    hashes: HashMap<ObjectId, Vec<u32>>,
    /// Objects whose tables cannot be listed, and so may define anything.
    unlisted: Vec<ObjectId>,
}

impl SymbolIndex {
    pub fn add(&mut self, id: ObjectId) {
        self.waiting.push(id);
    }

    pub fn remove(&mut self, id: ObjectId) {
        self.waiting.retain(|&other| other != id);
        self.unlisted.retain(|&other| other != id);
        for hash in self.hashes.remove(&id).unwrap_or_default() {
            self.by_hash.entry(hash).or_default().retain(|&other| other != id);
        }
    }

    /// The objects in the scope of `from` that may define `name`, in lookup
    /// order. It gives none where walking the whole scope is as quick.
    pub fn shortlist(
        &mut self,
        name: &Name,
        from: ObjectId,
        graph: &Graph,
        memory: &Memory,
    ) -> Option<Vec<ObjectId>> {
        if graph.lists_of(from).map(|list| list.len()).sum::<usize>() <= SHORT_SCOPE {
            return None;
        }
        for id in std::mem::take(&mut self.waiting) {
            self.read(id, &graph[id], memory);
        }
        let listed = self.by_hash.get(&name.hash()).map_or(&[][..], Vec::as_slice);
        // A name that many objects define is soon found.
        if listed.len() > SHORT_SCOPE {
            return None;
        }
        let rank = |id| {
            graph
                .lists_of(from)
                .enumerate()
                .find_map(|(number, list)| Some((number, list.position(id)?)))
        };
        let mut ranked: Vec<_> =
            listed.iter().chain(&self.unlisted).filter_map(|&id| Some((rank(id)?, id))).collect();
        ranked.sort_unstable();
        Some(ranked.into_iter().map(|(_, id)| id).collect())
    }

    fn read(&mut self, id: ObjectId, object: &Object, memory: &Memory) {
        let Ok(hashes) = name_hashes(object, memory) else { return self.unlisted.push(id) };
        hashes.iter().for_each(|&hash| self.by_hash.entry(hash).or_default().push(id));
        self.hashes.insert(id, hashes);
    }
}

/// The hashes of the names that `object` has a value for, once each.
fn name_hashes(object: &Object, memory: &Memory) -> Result<Vec<u32>, ElfError> {
    let mut budget = NameBudget::new(&object.headers);
    let image = object.image(memory);
    let symbols = object.symbols.all(&image)?.into_iter().filter(|(_, symbol)| symbol.has_value());
    let hashes = symbols.map(|(_, symbol)| {
        Ok(Name::new(budget.spend(object.symbols.name(&symbol, &image)?)?).hash())
    });
    let mut hashes = hashes.collect::<Result<Vec<_>, ElfError>>()?;
    hashes.sort_unstable();
    hashes.dedup();
    Ok(hashes)
}
