//! A lookup order.

use std::collections::HashMap;
use std::ops::Deref;

use super::object::ObjectId;

/// Objects in order, each once, whose positions can be asked in constant time.
#[derive(Clone, Default)]
pub struct ObjectList {
    ids: Vec<ObjectId>,
    positions: HashMap<ObjectId, usize>,
}

impl ObjectList {
    /// Adds those of `ids` that it lacks, and returns them.
    pub fn extend(&mut self, ids: &[ObjectId]) -> &[ObjectId] {
        let old_len = self.ids.len();
        for &id in ids {
            self.positions.entry(id).or_insert_with(|| {
                self.ids.push(id);
                self.ids.len() - 1
            });
        }
        &self.ids[old_len..]
    }

    pub fn remove(&mut self, id: ObjectId) {
        let Some(position) = self.positions.remove(&id) else { return };
        self.ids.remove(position);
        self.positions.extend(self.ids[position..].iter().copied().zip(position..));
    }

    pub fn position(&self, id: ObjectId) -> Option<usize> {
        self.positions.get(&id).copied()
    }
}

impl From<Vec<ObjectId>> for ObjectList {
    fn from(ids: Vec<ObjectId>) -> Self {
        let mut list = Self::default();
        list.extend(&ids);
        list
    }
}

impl Deref for ObjectList {
    type Target = [ObjectId];

    fn deref(&self) -> &[ObjectId] {
        &self.ids
    }
}
