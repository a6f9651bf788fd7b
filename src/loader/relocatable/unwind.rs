//! `.eh_frame_hdr`, the sorted index by which exceptions and backtraces find a function's unwinding rules.

use gimli::constants::{DW_EH_PE_datarel, DW_EH_PE_pcrel, DW_EH_PE_sdata4, DW_EH_PE_udata4};
use gimli::{BaseAddresses, CieOrFde, EhFrame, LittleEndian, UnwindSection};
use zerocopy::IntoBytes;

use super::input::Input;
use super::layout::Part;

const HEADER_SIZE: usize = 12;
const ROW_SIZE: usize = 8;

/// Enough room for the index: each function's entry has at least one relocation.
pub fn index_size(inputs: &[Input]) -> u32 {
    let sections = inputs
        .iter()
        .flat_map(Input::kept)
        .filter(|(_, section)| Part::of(section) == Part::Unwind);
    let rows: usize = sections.map(|(_, section)| section.relocations.len()).sum();
    u32::try_from(HEADER_SIZE + ROW_SIZE * rows).unwrap_or(u32::MAX)
}

/// The index at `address`, of at most `size` bytes, for the relocated `.eh_frame` at `frames_address`.
pub fn index(address: u32, size: u32, frames: &[u8], frames_address: u32) -> Vec<u8> {
    let mut section = EhFrame::new(frames, LittleEndian);
    section.set_address_size(4);
    let bases = BaseAddresses::default().set_eh_frame(frames_address.into());
    let mut entries = section.entries(&bases);
    let mut rows = Vec::new();
    while let Ok(Some(entry)) = entries.next() {
        if let CieOrFde::Fde(partial) = entry
            && let Ok(function) = partial.parse(EhFrame::cie_from_offset)
            && function.initial_address() as u32 != 0
        {
            rows.push([
                function.initial_address() as u32,
                frames_address + function.offset() as u32,
            ]);
        }
    }
    rows.sort_unstable();
    rows.truncate((size as usize - HEADER_SIZE) / ROW_SIZE);

    let encodings = [
        1,
        DW_EH_PE_pcrel.0 | DW_EH_PE_sdata4.0,
        DW_EH_PE_udata4.0,
        DW_EH_PE_datarel.0 | DW_EH_PE_sdata4.0,
    ];
    let mut words = vec![
        u32::from_le_bytes(encodings),
        frames_address.wrapping_sub(address + 4),
        rows.len() as u32,
    ];
    words.extend(rows.iter().flatten().map(|place| place.wrapping_sub(address)));
    words.as_bytes().into()
}
