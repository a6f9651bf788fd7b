//! The types of functions' arguments and results. docs/tracing.md has the syntax.

use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{Error, Problem};
use crate::text::{Shown, decode};

const LARGEST_FILE: u64 = 16 << 20;

/// How to show the arguments and results of functions, by their symbols.
#[derive(Clone, Debug, Default)]
pub struct Prototypes(HashMap<String, Prototype>);

#[derive(Clone, Debug)]
pub(crate) struct Prototype {
    pub result: Type,
    pub parameters: Vec<Type>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Type {
    Void,
    Int,
    Unsigned,
    Hex,
    Octal,
    Char,
    Int64,
    Unsigned64,
    Hex64,
    Float,
    Double,
    LongDouble,
    Pointer,
    String,
    /// Bytes, as many as the next argument says.
    Bytes,
    /// A format of `printf`'s, and the arguments that it calls for.
    Format,
}

const TYPE_NAMES: [(&str, Type); 16] = [
    ("void", Type::Void),
    ("int", Type::Int),
    ("uint", Type::Unsigned),
    ("hex", Type::Hex),
    ("octal", Type::Octal),
    ("char", Type::Char),
    ("int64", Type::Int64),
    ("uint64", Type::Unsigned64),
    ("hex64", Type::Hex64),
    ("float", Type::Float),
    ("double", Type::Double),
    ("ldouble", Type::LongDouble),
    ("ptr", Type::Pointer),
    ("string", Type::String),
    ("bytes", Type::Bytes),
    ("format", Type::Format),
];

impl Prototypes {
    /// Reads a file for [`parse`](Self::parse), in UTF-8 or UTF-16.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, mut bytes) = (path.as_ref(), Vec::new());
        let refusal = |reason: String| {
            Problem::Usage(format!("cannot read the prototypes in {}: {reason}", Shown::path(path)))
        };
        (File::open(path).and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes)))
            .map_err(|error| refusal(error.to_string()))?;
        if bytes.len() as u64 > LARGEST_FILE {
            let limit = LARGEST_FILE >> 20;
            return Err(refusal(format!("it is past the limit of {limit} MiB; split it")).into());
        }
        Self::parse(&decode(&bytes), &path.to_string_lossy())
    }

    /// Reads lines such as `int puts(string);`. An error gives `origin`, and the line.
    pub fn parse(text: &str, origin: &str) -> Result<Self, Error> {
        let mut all = HashMap::new();
        for (index, line) in text.trim_start_matches('\u{feff}').lines().enumerate() {
            let line = line.split('#').next().unwrap_or_default().trim();
            if !line.is_empty() {
                let (name, prototype) = parse_line(line).map_err(|reason| {
                    Problem::Usage(format!("{}:{}: {reason}", Shown(origin.as_bytes()), index + 1))
                })?;
                all.insert(name.into(), prototype);
            }
        }
        Ok(Self(all))
    }

    pub(crate) fn built_in() -> Self {
        Self::parse(include_str!("libc.prototypes"), "libc.prototypes")
            .expect("the built-in prototypes are valid")
    }

    /// Adds `more`, which win.
    pub(crate) fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    pub(crate) fn get(&self, symbol: &str) -> Option<&Prototype> {
        self.0.get(symbol)
    }
}

fn parse_line(line: &str) -> Result<(&str, Prototype), String> {
    const SHAPE: &str = "this is no prototype; write one such as `int puts(string);`";
    let (head, list) = line
        .trim_end_matches(';')
        .strip_suffix(')')
        .and_then(|it| it.split_once('('))
        .ok_or(SHAPE)?;
    let [result, name] = head.split_whitespace().collect::<Vec<_>>()[..] else {
        return Err(SHAPE.into());
    };
    let parameters = match list.trim() {
        "" | "void" => Vec::new(),
        list => list.split(',').map(|word| parse_type(word.trim())).collect::<Result<_, _>>()?,
    };
    let result = parse_type(result)?;
    if matches!(result, Type::Bytes | Type::Format) {
        return Err("a result cannot be `bytes` or `format`; use `ptr` or `string`".into());
    }
    if parameters.contains(&Type::Void) {
        return Err("a parameter cannot be `void`; use `ptr` for a pointer".into());
    }
    Ok((name, Prototype { result, parameters }))
}

fn parse_type(word: &str) -> Result<Type, String> {
    TYPE_NAMES.iter().find(|(name, _)| *name == word).map(|&(_, kind)| kind).ok_or_else(|| {
        format!("{word:?} is no type; use one of {}", TYPE_NAMES.map(|(name, _)| name).join(", "))
    })
}
