//! One lookup of a symbol, explained.

use std::fmt::{self, Formatter};

use super::report::versioned;

/// The search for one reference. Its [`Display`](fmt::Display) form is what `--why` prints.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Lookup {
    /// The object that refers to the symbol.
    pub from: String,
    /// The symbol.
    pub symbol: String,
    /// The version that it asks for.
    pub version: Option<String>,
    /// The types of the relocations that share this lookup. With none, nothing refers to the
    /// symbol, and this is how a reference from the program would fare.
    pub kinds: Vec<String>,
    /// Whether the reference may stay undefined.
    pub weak: bool,
    /// The object that wins.
    pub to: Option<String>,
    /// Every object in the scope, in order.
    pub scope: Vec<Candidate>,
}

/// An object in the scope of a lookup.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Candidate {
    /// The object.
    pub object: String,
    /// What the lookup makes of it.
    pub verdict: Verdict,
    /// Its definitions of the name, or the one that wins: `name`, `name@version`, or
    /// `name@@version` for the default.
    pub offers: Vec<String>,
}

/// Why a lookup takes an object's symbol or passes it over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verdict {
    /// It wins.
    Chosen,
    /// It wins with the program's PLT entry, which is the function's address for everyone.
    ChosenPltEntry,
    /// It wins with no search, since the reference is to its own protected or hidden symbol.
    ChosenOwn,
    /// It wins as the first definition of a `STB_GNU_UNIQUE` symbol that any lookup found.
    ChosenUnique,
    /// Its definition would do, but another wins.
    Shadowed,
    /// Its definition is weak, and `LD_DYNAMIC_WEAK` prefers a later one.
    Weak,
    /// It has no symbol of that name.
    NoSuchName,
    /// It only refers to the symbol.
    Undefined,
    /// It defines the name in other versions only.
    WrongVersion,
    /// Its definition is hidden, local or not exported.
    Hidden,
    /// Its symbol has no value, or a type or binding that nothing can be bound to.
    Unusable,
    /// It is the program, which a COPY relocation copies into.
    CopyTarget,
}

impl fmt::Display for Lookup {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let (symbol, from) = (versioned(&self.symbol, &self.version), &self.from);
        let to = match &self.to {
            Some(to) => to,
            None if self.weak => "nothing, which a weak reference allows",
            None => "nothing: it is not found",
        };
        match &*self.kinds.join(", ") {
            "" => writeln!(f, "No relocation names {symbol}. One in {from} would bind to {to}")?,
            kinds => writeln!(f, "{symbol} in {from} ({kinds}) binds to {to}")?,
        }
        let width = self.scope.iter().map(|it| it.object.len()).max().unwrap_or(0).min(40);
        for (number, candidate) in (1..).zip(&self.scope) {
            writeln!(f, "  {number:2}. {:width$}  {}", candidate.object, candidate.reason())?;
        }
        Ok(())
    }
}

impl Candidate {
    fn reason(&self) -> String {
        let offers = self.offers.join(", ");
        match self.verdict {
            Verdict::Chosen => format!("chosen: it defines {offers}"),
            Verdict::ChosenPltEntry => {
                "chosen: its PLT entry is the function's address for every object".into()
            }
            Verdict::ChosenOwn => {
                "chosen: nothing overrides its own protected or hidden symbol".into()
            }
            Verdict::ChosenUnique => {
                "chosen: the symbol is unique, and this definition was found first".into()
            }
            Verdict::Shadowed => format!("shadowed: it defines {offers} too"),
            Verdict::Weak => "weak: LD_DYNAMIC_WEAK prefers a strong definition".into(),
            Verdict::NoSuchName => "no such name".into(),
            Verdict::Undefined => "undefined: it only refers to the symbol".into(),
            Verdict::WrongVersion => format!("wrong version: it has {offers}"),
            Verdict::Hidden => "hidden: it has the symbol, but does not export it".into(),
            Verdict::Unusable => "unusable: its symbol has no value, or the wrong type".into(),
            Verdict::CopyTarget => "skipped: a COPY relocation looks past the program".into(),
        }
    }
}
