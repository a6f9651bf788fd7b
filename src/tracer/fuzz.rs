//! Reading prototypes, and showing calls by them.

use jmpslot_syscalls::Placement;
use jmpslot_syscalls::abi::{Addr, PAGE_SIZE, Prot};

use super::arguments;
use crate::fuzz::bundle;
use crate::memory::{Label, Layout, Mapping, Memory};
use crate::text::decode;
use crate::trace::Prototypes;

/// Where the arguments lie. Nothing is mapped after their page.
const STACK: Addr = Addr(0x1_0000);
const MOST_CALLS: usize = 16;

/// Reads the file `prototypes`. Returns the arguments of its first functions, which are all taken
/// from the file `stack`.
pub fn prototypes(input: &[u8]) -> Option<Vec<Vec<String>>> {
    let members = bundle::members(input);
    let text = decode(bundle::find(&members, "prototypes")?);
    let prototypes = Prototypes::parse(&text, "input")
        .map_err(|error| assert!(!error.to_string().contains(char::is_control), "{error:?}"))
        .ok()?;

    let stack = bundle::find(&members, "stack")?;
    let mut memory = Memory::new(Layout::new(8 << 20, None)).expect("room for a guest");
    let page = Mapping::zeroes(PAGE_SIZE, Prot::READ | Prot::WRITE, Label::Plain);
    memory.map(Placement::Fixed(STACK), &page).expect("room for a page");
    memory.write(STACK, stack).ok()?;
    let named = text.split([' ', '(']).filter_map(|word| prototypes.get(word));
    Some(named.take(MOST_CALLS).map(|it| arguments::of_call(Some(it), STACK, &memory)).collect())
}
