//! The mappings, as `/proc/self/maps` lists them.

use jmpslot_syscalls::MappingInfo;
use jmpslot_syscalls::abi::PAGE_SIZE;

use super::{Label, Memory, Pages, Region, Source, address_of};

impl Memory {
    /// Every mapping, in order of address.
    pub fn mappings(&self) -> Vec<MappingInfo> {
        self.regions.iter().map(|(pages, region)| describe(pages, region)).collect()
    }
}

fn describe(pages: &Pages, region: &Region) -> MappingInfo {
    let start = address_of(pages.start);
    let name = match &region.source {
        Source::File { file, .. } => file.path.clone(),
        Source::Anonymous(Label::Heap) => "[heap]".into(),
        Source::Anonymous(Label::Stack) => "[stack]".into(),
        Source::Anonymous(Label::Vvar) => "[vvar]".into(),
        Source::Anonymous(Label::Vdso) => "[vdso]".into(),
        Source::Anonymous(_) if region.shared => "/dev/zero (deleted)".into(),
        Source::Anonymous(Label::Plain | Label::Arena) => "".into(),
    };
    let (device, inode, offset) = region
        .file_offset(start)
        .map_or((0, 0, 0), |(file, offset)| (file.id.device, file.id.inode, offset));
    MappingInfo {
        start,
        len: pages.len() as u32 * PAGE_SIZE,
        prot: region.prot,
        shared: region.shared,
        offset,
        device,
        inode,
        name,
    }
}
