//! Loads the built-in demo, calls a function of its library, and watches a slot bind.
//!
//! `cargo run --example call`

use std::error::Error;
use std::time::Duration;

use jmpslot::Command;
use jmpslot::trace::EventKind;

/// It is public so that a test can run it.
pub fn main() -> Result<(), Box<dyn Error>> {
    let mut guest = Command::demo().timeout(Duration::from_secs(10)).load()?;

    let report = guest.report()?;
    for object in &report.objects {
        println!("{} is at {:#x}", object.name, object.base);
    }
    let slot = report.binding("libgreet.so", "wave").ok_or("no slot for wave")?.place;
    let wave = guest.symbol("wave")?;
    assert_ne!(guest.read_word(slot)?, wave, "the slot is lazy");

    // farewell() calls wave() through the library's PLT.
    guest.call("farewell", &[])?;
    assert_eq!(guest.read_word(slot)?, wave);

    let bound = guest.take_events().into_iter().filter_map(|event| match event.kind {
        EventKind::Bind(bind) if bind.lazy => Some(bind.symbol),
        _ => None,
    });
    assert_eq!(bound.collect::<Vec<_>>(), ["wave"]);

    let fault = guest.call_at(0, &[]).expect_err("nothing is mapped at 0");
    println!("a fault is only an error: {fault}");
    Ok(())
}
