//! The differences between two snapshots, in sentences, with the weightiest first.
//!
//! What follows from another change is left out: the bindings and versions of an object that came
//! or went, and its place in the orders.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use super::report::signed;
use super::snapshot::{Binding, Snapshot, Version};
use super::{Missing, Place};
use crate::text::Shown;

impl Snapshot {
    /// What has changed from this snapshot to `new`, a sentence for each change.
    pub fn diff(&self, new: &Self) -> Vec<String> {
        let mut lines = Vec::new();
        let (mut old, mut new) = (self.clone(), new.clone());
        // No resolver runs in a program that lacks something, so there are no choices to compare.
        if old.missing.is_empty() != new.missing.is_empty() {
            for side in [&mut old, &mut new] {
                edit(&mut side.bindings, |binding| binding.ifunc = None);
            }
        }
        let new = &new;
        if let (Some(was), Some(now)) = (self.objects.first(), new.objects.first())
            && was.name != now.name
        {
            lines.push(format!("the program is now {}, was {}", now.name, was.name));
            old.rename(&was.name, &now.name);
        }
        let known: HashSet<_> = old.names().collect();
        let common = new.names().filter(|name| known.contains(name)).collect();
        let pair = Pair { old: &old, new, common };
        lines.extend(pair.objects());
        lines.extend(pair.missing());
        lines.extend(pair.order("lookup", old.names(), new.names()));
        let [was, now] = [&old, new].map(|side| side.initialisation.iter().map(String::as_str));
        lines.extend(pair.order("initialisation", was, now));
        lines.extend(pair.versions());
        lines.extend(pair.bindings());
        if lines.is_empty() && old != *new {
            lines.push(
                "the snapshots differ in entries that belong to none of their objects".into(),
            );
        }
        lines.iter().map(|line| Shown(line.as_bytes()).to_string()).collect()
    }

    fn names(&self) -> impl Iterator<Item = &str> {
        self.objects.iter().map(|object| &*object.name)
    }

    /// Renames the program, so that two builds of it compare as one object.
    fn rename(&mut self, was: &str, now: &str) {
        let rename = |name: &mut String| {
            if name == was {
                *name = now.into();
            }
        };
        for object in &mut self.objects {
            rename(&mut object.name);
            object.needed_by.iter_mut().chain(&mut object.needs).for_each(rename);
        }
        self.initialisation.iter_mut().for_each(rename);
        edit(&mut self.versions, |version| rename(&mut version.object));
        edit(&mut self.missing, |missing| match missing {
            Missing::Library { needed_by, .. }
            | Missing::Version { needed_by, .. }
            | Missing::Symbol { needed_by, .. } => rename(needed_by),
        });
        edit(&mut self.bindings, |binding| {
            rename(&mut binding.from);
            let chosen = binding.ifunc.iter_mut().flat_map(|place| &mut place.object);
            binding.to.iter_mut().chain(chosen).for_each(rename);
        });
    }
}

fn edit<T: Ord>(set: &mut BTreeSet<T>, change: impl Fn(&mut T)) {
    let mut entries = Vec::from_iter(std::mem::take(set));
    entries.iter_mut().for_each(change);
    set.extend(entries);
}

struct Pair<'a> {
    old: &'a Snapshot,
    new: &'a Snapshot,
    /// The objects that both have.
    common: HashSet<&'a str>,
}

/// Sentences about bindings are printed in this order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Aspect {
    Provider,
    Version,
    Kind,
    Addend,
    Choice,
}

impl Pair<'_> {
    fn objects(&self) -> Vec<String> {
        // A merge of two snapshots can repeat a name. Its entries are then paired in order.
        let mut old: HashMap<_, Vec<_>> = HashMap::new();
        self.old.objects.iter().rev().for_each(|it| old.entry(&it.name).or_default().push(it));
        let gone = self.old.names().filter(|name| !self.common.contains(name));
        let mut lines: Vec<_> = gone.map(|name| format!("{name} is no longer loaded")).collect();
        for now in &self.new.objects {
            let name = &now.name;
            let asker = |object: &Option<String>| object.clone().unwrap_or("nothing".into());
            let Some(was) = old.get_mut(name).and_then(Vec::pop) else {
                let (by, how) = (asker(&now.needed_by), &now.found_by);
                lines.push(format!("{name} is now loaded, for {by} (found by {how})"));
                continue;
            };
            let path =
                |path: &Option<String>| path.clone().unwrap_or("a file of the host's".into());
            let facts = [
                ("", path(&now.path), path(&was.path)),
                ("found by ", now.found_by.clone(), was.found_by.clone()),
                ("first asked for by ", asker(&now.needed_by), asker(&was.needed_by)),
            ];
            for (what, now, was) in facts.into_iter().filter(|(_, now, was)| now != was) {
                lines.push(format!("{name} is now {what}{now}, was {was}"));
            }
            if now.needs != was.needs {
                lines.push(format!(
                    "{name} now needs {}, was {}",
                    list(&now.needs),
                    list(&was.needs)
                ));
            }
        }
        lines
    }

    fn missing(&self) -> Vec<String> {
        let (old, new) = (&self.old.missing, &self.new.missing);
        let lost = new.difference(old).map(|missing| format!("{missing}, is now missing"));
        let found = old.difference(new).map(|missing| format!("{missing}, is no longer missing"));
        lost.chain(found).collect()
    }

    /// Shows only the stretch in which the two orders differ.
    fn order<'n>(
        &self,
        what: &str,
        old: impl Iterator<Item = &'n str>,
        new: impl Iterator<Item = &'n str>,
    ) -> Option<String> {
        let was: Vec<_> = old.filter(|name| self.common.contains(name)).collect();
        let now: Vec<_> = new.filter(|name| self.common.contains(name)).collect();
        let (mut was, mut now) = (&was[..], &now[..]);
        while !was.is_empty() && was.first() == now.first() {
            (was, now) = (&was[1..], &now[1..]);
        }
        while !was.is_empty() && was.last() == now.last() {
            (was, now) = (&was[..was.len() - 1], &now[..now.len() - 1]);
        }
        (was != now).then(|| format!("the order of {what} is now {}; was {}", list(now), list(was)))
    }

    fn versions(&self) -> Vec<String> {
        let (old, new) = (&self.old.versions, &self.new.versions);
        let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for (when, versions) in [("now", new.difference(old)), ("no longer", old.difference(new))] {
            for Version { object, of, name } in versions {
                if self.common.contains(&**object) {
                    groups.entry((object, of, when)).or_default().push(name);
                }
            }
        }
        let sentence = |((object, of, when), names): ((_, &Option<String>, _), Vec<_>)| match of {
            Some(library) => format!("{object} {when} needs version {} of {library}", list(names)),
            None => format!("{object} {when} defines version {}", list(names)),
        };
        groups.into_iter().map(sentence).collect()
    }

    fn bindings(&self) -> Vec<String> {
        let mut references: BTreeMap<(&str, &str), [Vec<&Binding>; 2]> = BTreeMap::new();
        for (side, snapshot) in [self.old, self.new].into_iter().enumerate() {
            for binding in snapshot.bindings.iter().filter(|it| self.common.contains(&*it.from)) {
                references.entry((&binding.from, &binding.symbol)).or_default()[side].push(binding);
            }
        }

        // A change is told once, with all the objects that see it.
        let mut changes: BTreeMap<(Aspect, String), Vec<&str>> = BTreeMap::new();
        let mut imports: BTreeMap<(&str, &str), Vec<&str>> = BTreeMap::new();
        let mut shifted: BTreeMap<String, BTreeSet<&str>> = BTreeMap::new();
        for ((from, symbol), [was, now]) in references {
            match (&was[..], &now[..]) {
                _ if was == now => {}
                ([], _) => imports.entry((from, "now")).or_default().push(symbol),
                (_, []) => imports.entry((from, "no longer")).or_default().push(symbol),
                _ => match &describe(symbol, &was, &now)[..] {
                    [] => _ = shifted.entry(providers(&now)).or_default().insert(symbol),
                    told => {
                        told.iter().for_each(|it| changes.entry(it.clone()).or_default().push(from))
                    }
                },
            }
        }
        let changes =
            changes.into_iter().map(|((_, what), who)| format!("{what} (for {})", list(who)));
        let imports = imports
            .into_iter()
            .map(|((from, when), symbols)| format!("{from} {when} refers to {}", list(symbols)));
        let shifted = shifted.into_iter().map(|(object, symbols)| {
            let count = symbols.len();
            let plural = if count == 1 { "" } else { "s" };
            format!("only offsets differ in the code chosen for {count} IFUNC{plural} of {object}")
        });
        changes.chain(imports).chain(shifted).collect()
    }
}

/// How one object's differing bindings of `symbol` differ. It says nothing if all that has changed
/// is the offset of what an IFUNC chose, which any rebuild of a stripped library changes.
fn describe(symbol: &str, was: &[&Binding], now: &[&Binding]) -> Vec<(Aspect, String)> {
    let unshifted = |bindings: &[&Binding]| -> BTreeSet<_> {
        let forget = |place: &Place| Place { offset: 0, ..place.clone() };
        let each = |&it: &&Binding| Binding { ifunc: it.ifunc.as_ref().map(forget), ..it.clone() };
        bindings.iter().map(each).collect()
    };
    if unshifted(was) == unshifted(now) {
        return Vec::new();
    }
    let compare = |aspect, verb: &str, fact: fn(&Binding) -> String| {
        let [was, now] =
            [was, now].map(|side| list(BTreeSet::from_iter(side.iter().map(|it| fact(it)))));
        (was != now).then(|| (aspect, format!("{symbol} {verb} {now}, was {was}")))
    };
    let mut told: Vec<_> = [
        compare(Aspect::Provider, "now comes from", provider),
        compare(Aspect::Version, "is now asked for with", |it| {
            it.version.as_ref().map_or("no version".into(), |name| format!("version {name}"))
        }),
        compare(Aspect::Kind, "is now bound by", |it| it.kind.clone()),
        compare(Aspect::Addend, "is now used at offset", |it| signed(it.offset)),
    ]
    .into_iter()
    .flatten()
    .collect();
    if told.is_empty() {
        told.extend(compare(Aspect::Choice, "now leads to", |it| {
            it.ifunc
                .as_ref()
                .map_or("the symbol itself".into(), |to| format!("an IFUNC's choice of {to}"))
        }));
    }
    if told.is_empty() {
        // The same facts, shared out otherwise among the relocations.
        told.extend(compare(Aspect::Provider, "is now bound as", |it| {
            let version = it.version.as_deref().unwrap_or("no version");
            let chosen = it.ifunc.as_ref().map(|to| format!(" ({to})")).unwrap_or_default();
            format!("{} {version} {} to {}{chosen}", it.kind, signed(it.offset), provider(it))
        }));
    }
    told
}

fn provider(binding: &Binding) -> String {
    binding.to.clone().unwrap_or("nowhere".into())
}

fn providers(bindings: &[&Binding]) -> String {
    list(BTreeSet::from_iter(bindings.iter().map(|binding| provider(binding))))
}

fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    if items.is_empty() { "nothing".into() } else { items.join(", ") }
}
