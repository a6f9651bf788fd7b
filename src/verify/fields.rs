//! Checking the field of each relocation.

use jmpslot_syscalls::abi::{Addr, Prot};
use rustc_hash::FxHashSet;

use super::report::{Difference, Verification};
use super::scene::Scene;
use super::tls::{self, Blocks};
use crate::elf::relocation::{Action, RelocationType, Term};
use crate::loader::prediction::{Field, Want};

/// `mov 4(%eax), %eax; ret`: a descriptor with this function has its offset in its second word.
const STATIC_DESCRIPTOR: [u8; 4] = [0x8b, 0x40, 0x04, 0xc3];

pub enum Verdict {
    Right,
    /// A slot that still leads into its PLT entry.
    Unbound,
    /// Only the loader knows what is right.
    Unknown,
    Wrong(Difference),
}

/// Checks every field. Unless loading `is_complete`, one that is untouched is only counted.
pub fn check_all(scene: &Scene<'_>, is_complete: bool, report: &mut Verification) {
    let blocks = tls::infer(scene);
    // Of several relocations at one place, the last has the final say.
    let mut seen = FxHashSet::default();
    let mut fields: Vec<_> =
        scene.prediction.fields.iter().rev().filter(|field| seen.insert(field.place)).collect();
    fields.reverse();
    // A loader relocates itself twice: alone at first, and in the end with the whole scope.
    let may_come = |field: &Field| {
        scene.ledger.is_loader(field.place)
            || scene.ledger.writer(field.place, field.len()).is_none()
    };
    for field in fields {
        let is_unbound = field.unbound.is_some_and(|it| scene.word_left(field.place) == Some(it.0));
        match if is_unbound { Verdict::Unbound } else { check(field, &blocks, scene) } {
            Verdict::Wrong(_) if !is_complete && may_come(field) => report.counts.pending += 1,
            verdict => report.note_field(verdict, matches!(field.want, Want::Copy { .. })),
        }
    }
}

/// Checks a slot that the resolver has just written.
pub fn check_bound(field: &Field, scene: &Scene<'_>) -> Verdict {
    // `dlopen` may since have brought a definition, where there was none.
    let found = scene.word_left(field.place).map(Addr);
    if field.provider.is_none()
        && found.is_some_and(|it| scene.memory.is_mapped(it, 1) && scene.member_at(it).is_none())
    {
        return Verdict::Unknown;
    }
    check(field, &Blocks::new(), scene)
}

/// For a slot whose binding was under way when the program died.
pub fn never_bound(field: &Field, scene: &Scene<'_>) -> Difference {
    let line = "it was called, and the run ended before the resolver had written it".to_owned();
    difference(field, scene, vec![line])
}

fn check(field: &Field, blocks: &Blocks, scene: &Scene<'_>) -> Verdict {
    let mut terms = field.terms.clone();
    let mut set = |name, value| {
        terms.iter_mut().filter(|(term, _)| *term == name).for_each(|term| term.1 = value)
    };
    let mut place = field.place;
    let expected = match field.want {
        Want::Word => scene.predicted(place),
        Want::Either(words) => (words.into_iter().find(|&it| scene.word_left(place) == Some(it)))
            .unwrap_or_else(|| scene.predicted(place)),
        Want::Anything => return Verdict::Unknown,
        Want::Copy { source, len } => return check_copy(field, source, len, scene),
        Want::Undefined => return check_undefined(field, scene),
        // The loader may have called its own resolvers before anybody was looking.
        Want::Resolved { resolver, .. }
            if scene.ledger.is_loader(resolver) && scene.resolvers.results(resolver).is_empty() =>
        {
            return Verdict::Unknown;
        }
        Want::Resolved { resolver, addend } => {
            let (results, found) = (scene.resolvers.results(resolver), scene.word_left(place));
            let used = results.iter().find(|result| Some(result.wrapping_add(addend)) == found);
            let Some(&result) = used.or(results.last()) else {
                let wanted =
                    format!("what the IFUNC resolver at {} returns", scene.value(resolver.0));
                return wrong(field, place, &[], format!("{wanted}; it was never called"), scene);
            };
            set(Term::S, result);
            result.wrapping_add(addend)
        }
        Want::Tls => {
            let Some(block) = field.provider.and_then(|member| blocks.get(&member)) else {
                return Verdict::Unknown;
            };
            set(Term::M, block.module);
            set(Term::T, block.offset);
            if field.kind.action == Action::Descriptor {
                match descriptor_is_static(field, scene) {
                    Some(true) => place = place + 4,
                    Some(false) => return Verdict::Unknown,
                    None => return wrong(field, place, &[], "a function's address".into(), scene),
                }
            }
            tls::evaluate(field, *block)
        }
    };
    let is_own = scene.ledger.is_loader(place)
        && (scene.ledger.has_held(place, expected) || scene.in_file(place) == Some(expected));
    if is_own || scene.word_left(place) == Some(expected) {
        return Verdict::Right;
    }
    let mut text = scene.value(expected);
    text.extend(scene.word_left(place).and_then(|found| guess(expected, found, &terms)));
    text.extend(field.unbound.map(|it| format!(", or {} until it is called", scene.value(it.0))));
    wrong(field, place, &terms, text, scene)
}

/// Whether a TLS descriptor's function is the usual one for static TLS, if it is a function at all.
pub fn descriptor_is_static(field: &Field, scene: &Scene<'_>) -> Option<bool> {
    const ENDBR32: [u8; 4] = [0xf3, 0x0f, 0x1e, 0xfb];
    let function = Addr(scene.word_left(field.place)?);
    let body = function + if scene.memory.get(function) == Ok(ENDBR32) { 4 } else { 0 };
    (scene.memory.accessible(function, 1, Prot::EXEC) == 1)
        .then(|| scene.memory.get(body) == Ok(STATIC_DESCRIPTOR))
}

/// A loader may provide symbols of its own, such as `___tls_get_addr`, to a program with no libc.
fn check_undefined(field: &Field, scene: &Scene<'_>) -> Verdict {
    if scene.word_left(field.place).is_some_and(|found| scene.ledger.is_loader(Addr(found))) {
        return Verdict::Unknown;
    }
    wrong(field, field.place, &[], "a refusal, since no object defines the symbol".into(), scene)
}

fn check_copy(field: &Field, source: Addr, len: u32, scene: &Scene<'_>) -> Verdict {
    // A loader goes on changing its own variables, so there is no telling what it copied.
    if scene.ledger.is_loader(source) || len == 0 {
        return Verdict::Unknown;
    }
    let Some(original) = scene.left(source, len) else { return Verdict::Unknown };
    let copy = scene.left(field.place, len).unwrap_or_default();
    let mut wrong = (0..original.len()).filter(|&at| copy.get(at) != original.get(at));
    let Some(first) = wrong.next() else { return Verdict::Right };
    let sample = |bytes: &[u8]| {
        let shown = bytes.iter().skip(first).take(8).map(|byte| format!("{byte:02x}"));
        shown.collect::<Vec<_>>().join(" ")
    };
    let lines = vec![
        format!("a copy of the {len} bytes at S = {}", scene.value(source.0)),
        format!("{} of them differ, from byte {first} on", 1 + wrong.count()),
        format!("expected {}", sample(&original)),
        format!("found    {}", sample(&copy)),
        scene.writer(field.place + first as u32, 1),
    ];
    Verdict::Wrong(difference(field, scene, lines))
}

/// Names the mistake if it is that one term is missing or is there twice.
fn guess(expected: u32, found: u32, terms: &[(Term, u32)]) -> Option<String> {
    terms.iter().filter(|(_, value)| *value != 0).find_map(|(term, value)| match found {
        _ if found == expected.wrapping_add(*value) => Some(format!(", which is {term} less")),
        _ if found == expected.wrapping_sub(*value) => Some(format!(", which is {term} more")),
        _ => None,
    })
}

fn wrong(
    field: &Field,
    place: Addr,
    terms: &[(Term, u32)],
    expected: String,
    scene: &Scene<'_>,
) -> Verdict {
    let values: Vec<_> = terms.iter().map(|(term, value)| format!("{term} = {value:#x}")).collect();
    let formula = match field.want {
        Want::Resolved { .. } if field.kind.action == Action::Indirect => {
            format!("what the function at {} returns", field.kind)
        }
        _ => field.kind.to_string(),
    };
    let found = scene.word_left(place).map_or("nothing mapped".into(), |it| scene.value(it));
    let lines = [
        (!terms.is_empty()).then(|| format!("{formula}, with {}", values.join(", "))),
        Some(format!("found    {found}")),
        Some(format!("expected {expected}")),
        Some(scene.writer(place, 4)),
    ];
    Verdict::Wrong(difference(field, scene, lines.into_iter().flatten().collect()))
}

fn difference(field: &Field, scene: &Scene<'_>, lines: Vec<String>) -> Difference {
    let mut title = format!("{}, {}", field.origin, RelocationType::name(field.kind.number));
    if let Some(symbol) = &field.symbol {
        title += &match field.provider {
            Some(member) => format!(" for {symbol}, which {} defines", scene.name(member)),
            None => format!(" for {symbol}, which nothing defines"),
        };
    }
    Difference {
        symbol: field.symbol.clone(),
        ..scene.difference((field.member, field.place), title, lines)
    }
}
