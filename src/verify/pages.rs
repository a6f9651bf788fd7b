//! Checking all that no relocation speaks of: the file's bytes, the bss, and each page's permissions.

use std::collections::BTreeMap;

use goblin::elf::dynamic::DT_PLTGOT;
use goblin::elf32::program_header::{PT_GNU_RELRO, ProgramHeader};
use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot};
use rangemap::RangeSet;

use super::report::{Difference, Verification};
use super::scene::Scene;
use crate::elf::DynamicEntry;
use crate::loader::permissions;

/// The wrong bytes and pages of each member that had been found at one moment.
pub struct Findings(BTreeMap<usize, Flaws>);

#[derive(Default)]
struct Flaws {
    /// Runs of wrong bytes, each with what is to be said of it.
    contents: Vec<(Addr, Difference)>,
    /// The pages with wrong permissions.
    pages: BTreeMap<Addr, Permissions>,
}

#[derive(Clone, Copy, PartialEq)]
struct Permissions {
    expected: Prot,
    /// `None` if the page is not mapped.
    found: Option<Prot>,
    is_relro: bool,
}

/// The loader's own object is the kernel's work, and the loader's to change.
pub fn check(scene: &Scene<'_>) -> Findings {
    let mut changeable = RangeSet::new();
    let mut allow = |start: Addr, len: u32| {
        if let Some(end) = start.0.checked_add(len).filter(|_| len > 0) {
            changeable.insert(start.0..end);
        }
    };
    scene.prediction.fields.iter().for_each(|field| allow(field.place, field.len()));
    for (member, base) in scene.placed() {
        let dynamic = scene.plan.dynamic(member);
        allow(
            base + dynamic.address,
            (dynamic.entries().count() * size_of::<DynamicEntry>()) as u32,
        );
        dynamic.get(DT_PLTGOT).into_iter().for_each(|got| allow(base + got, 12));
    }

    let members = scene.placed().filter(|&(member, _)| !scene.plan.is_interpreter(member));
    let flaws = members.map(|(member, base)| {
        let headers = &scene.plan.members[member].file.elf.headers;
        let contents =
            headers.loads().flat_map(|load| contents((member, base), load, &changeable, scene));
        (member, Flaws { contents: contents.collect(), pages: pages(member, base, scene) })
    });
    Findings(flaws.collect())
}

impl Findings {
    /// Reports what is wrong now and was already wrong `earlier`, before any constructor ran.
    pub fn confirm(self, earlier: Option<Self>, scene: &Scene<'_>, report: &mut Verification) {
        let mut earlier = earlier.map(|findings| findings.0).unwrap_or_default();
        for (member, mut flaws) in self.0 {
            if let Some(mut before) = earlier.remove(&member) {
                before.contents.retain(|(at, _)| {
                    scene.left(*at, 1).is_some_and(|it| it[0] != scene.predicted(*at) as u8)
                });
                flaws.contents = before.contents;
                flaws.pages.retain(|page, _| before.pages.contains_key(page));
            }
            let headers = &scene.plan.members[member].file.elf.headers;
            for load in headers.loads() {
                report.counts.bss += u64::from(load.p_memsz - load.p_filesz);
                report.counts.pages += pages_of(Addr::NULL, load).count();
            }
            report.differences.extend(flaws.contents.into_iter().map(|(_, it)| it));

            let pages: Vec<_> = flaws.pages.into_iter().collect();
            for run in pages.chunk_by(|a, b| a.0 + PAGE_SIZE == b.0 && a.1 == b.1) {
                let (start, Permissions { expected, found, is_relro }) = run[0];
                let what = if is_relro { "PT_GNU_RELRO" } else { "a segment" };
                let lines = [
                    format!("found    {}", found.map_or("nothing mapped".into(), letters)),
                    format!("expected {}", letters(expected)),
                ];
                let pages = if run.len() == 1 { "page" } else { "pages" };
                let title = format!("the permissions of {} {pages} of {what}", run.len());
                report.differences.push(scene.difference((member, start), title, lines));
            }
        }
    }
}

/// The first wrong byte of a segment's file part, and that of its bss.
fn contents(
    (member, base): (usize, Addr),
    load: &ProgramHeader,
    changeable: &RangeSet<u32>,
    scene: &Scene<'_>,
) -> Vec<(Addr, Difference)> {
    let parts = [
        (0..load.p_filesz, "no relocation applies here, but the bytes are not the file's"),
        (load.p_filesz..load.p_memsz, "the bss is not zero"),
    ];
    let flaw = |(part, title): (std::ops::Range<u32>, &str)| {
        let start = base + load.p_vaddr + part.start;
        let mut wrong = differing(start, part.len() as u32, scene)
            .filter(|at| !changeable.contains(&at.0))
            .filter(|&at| scene.left(at, 1).is_some_and(|it| it[0] != scene.predicted(at) as u8));
        let first = wrong.next()?;
        let word = Addr(first.0 & !3).max(start);
        let lines = [
            format!("bytes that differ in this segment: {}", 1 + wrong.count()),
            format!("found    {}", scene.value(scene.word_left(word).unwrap_or(0))),
            format!("expected {}", scene.value(scene.predicted(word))),
            scene.writer(first, 1),
        ];
        Some((first, scene.difference((member, word), title, lines)))
    };
    parts.into_iter().filter_map(flaw).collect()
}

/// The addresses at which the guest's memory is not ours. A missing page is a fault of permissions.
fn differing(start: Addr, len: u32, scene: &Scene<'_>) -> impl Iterator<Item = Addr> {
    let (mut done, [mut ours, mut theirs]) = (0, [[0; PAGE_SIZE as usize]; 2]);
    let chunks = std::iter::from_fn(move || {
        let at = start + done;
        let size = Some((PAGE_SIZE - at.page_offset()).min(len - done)).filter(|&it| it > 0)?;
        done += size;
        let (ours, theirs) = (&mut ours[..size as usize], &mut theirs[..size as usize]);
        let is_read = scene.prediction.memory.peek(at, ours).and(scene.memory.peek(at, theirs));
        let count = if is_read.is_ok() && ours != theirs { size } else { 0 };
        let offsets = (0..count).filter(|&it| ours[it as usize] != theirs[it as usize]);
        Some(offsets.map(|offset| at + offset).collect::<Vec<_>>())
    });
    chunks.flatten()
}

fn pages(member: usize, base: Addr, scene: &Scene<'_>) -> BTreeMap<Addr, Permissions> {
    let headers = &scene.plan.members[member].file.elf.headers;
    let relro = headers.segment(PT_GNU_RELRO).map_or(Addr::NULL..Addr::NULL, |relro| {
        (base + relro.p_vaddr).page_start()..(base + relro.p_vaddr + relro.p_memsz).page_start()
    });
    // The last segment on a page must have its way there. The others may have theirs too.
    let mut wanted: BTreeMap<Addr, (Prot, Prot)> = BTreeMap::new();
    for load in headers.loads() {
        for page in pages_of(base, load) {
            let (needed, allowed) = wanted.entry(page).or_insert((Prot::empty(), Prot::empty()));
            (*needed, *allowed) = (permissions(load), *allowed | permissions(load));
            // Linux makes the whole pages of any bss writable.
            if page >= base + load.p_vaddr + load.p_filesz && member == 0 {
                *allowed |= Prot::WRITE;
            }
        }
    }
    // musl leaves all of an object with text relocations writable, by design.
    let is_open = scene.plan.is_musl() && scene.plan.dynamic(member).has_text_relocations();
    let extra = match is_open {
        true => Prot::all(),
        false if scene.image.reads_imply_exec => Prot::EXEC,
        false => Prot::empty(),
    };
    let readable = |prot: Prot| if prot.is_empty() { prot } else { prot | Prot::READ };
    let flaws = wanted.into_iter().filter_map(|(page, wanted)| {
        let is_relro = relro.contains(&page);
        let (expected, allowed) = if is_relro { (Prot::READ, Prot::READ) } else { wanted };
        let found = scene.memory.region_at(page).map(|(_, region)| region.prot);
        let is_right = found.map(readable).is_some_and(|found| {
            found.contains(expected) && readable(allowed | extra).contains(found)
        });
        (!is_right).then_some((page, Permissions { expected, found, is_relro }))
    });
    flaws.collect()
}

fn pages_of(base: Addr, load: &ProgramHeader) -> impl Iterator<Item = Addr> + use<> {
    let start = base + load.p_vaddr;
    let count =
        (u64::from(start.page_offset()) + u64::from(load.p_memsz)).div_ceil(PAGE_SIZE.into());
    (0..count as u32).map(move |index| start.page_start() + index * PAGE_SIZE)
}

fn letters(prot: Prot) -> String {
    let flags = [(Prot::READ, 'r'), (Prot::WRITE, 'w'), (Prot::EXEC, 'x')];
    flags.into_iter().map(|(flag, letter)| if prot.contains(flag) { letter } else { '-' }).collect()
}
