//! Checking an OpenPGP cleartext signature (RFC 9580, section 7) against a set of trusted keys.
//!
//! This is only the framing that Debian's archive uses: version 4 keys and signatures, RSA or
//! Ed25519, with SHA-256 or SHA-512. Libraries do the cryptography. Every key and subkey in a
//! keyring is trusted because it is there, so certifications and expiry dates are not read.

use std::fs;
use std::path::Path;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rsa::traits::PublicKeyParts;
use rsa::{BigUint, Pkcs1v15Sign, RsaPublicKey};
use sha2::{Digest, Sha256, Sha512};

use crate::sysroot::error::{Context, SysrootError};

/// The archive and release keys of Debian 11, 12 and 13, from its package debian-archive-keyring.
const DEBIAN_KEYS: &str = include_str!("archive-keys.asc");
/// A Debian host's own copy, which may know of newer releases.
const HOSTS_KEYS: &str = "/usr/share/keyrings/debian-archive-keyring.gpg";

const VERSION: u8 = 4;
const SIGNATURE_PACKET: u8 = 2;
const KEY_PACKETS: [u8; 2] = [6, 14];
const TEXT_SIGNATURE: u8 = 1;
const RSA: u8 = 1;
const EDDSA: u8 = 22;
const SHA256: u8 = 8;
const SHA512: u8 = 10;
const ED25519_OID: [u8; 9] = [0x2b, 6, 1, 4, 1, 0xda, 0x47, 15, 1];
const MIN_RSA_BYTES: usize = 2048 / 8;
/// Debian's indexes have three. Each costs a hash of the whole text.
const MAX_SIGNATURES: usize = 16;

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum SignatureError {
    #[error("it is not a signed message")]
    Unsigned,
    #[error("it has no good signature by a trusted key")]
    NoGoodSignature,
}

pub struct Keyring(Vec<Key>);

/// The text that a signature covers, and nothing else of its file.
pub struct Verified {
    pub text: String,
    /// The key's fingerprint.
    pub signer: String,
}

struct Key {
    fingerprint: String,
    material: Material,
}

enum Material {
    Rsa(RsaPublicKey),
    Ed25519(ed25519_compact::PublicKey),
}

impl Keyring {
    pub fn debian() -> Self {
        let mut keyring = Self::parse(DEBIAN_KEYS.as_bytes());
        keyring.0.extend(Self::parse(&fs::read(HOSTS_KEYS).unwrap_or_default()).0);
        keyring
    }

    /// Reads the output of `gpg --export`, with or without `--armor`.
    pub fn read(file: &Path) -> Result<Self, SysrootError> {
        let keyring = Self::parse(&fs::read(file).doing("read", file)?);
        if keyring.0.is_empty() { Err(SysrootError::BadKeyring(file.into())) } else { Ok(keyring) }
    }

    pub(super) fn parse(file: &[u8]) -> Self {
        let binary = match str::from_utf8(file) {
            Ok(text) => {
                let blocks = text.split("-----BEGIN PGP PUBLIC KEY BLOCK-----").skip(1);
                blocks.filter_map(|block| dearmor(block.lines().skip(1))).flatten().collect()
            }
            Err(_) => file.to_vec(),
        };
        let keys = packets(&binary).filter(|(tag, _)| KEY_PACKETS.contains(tag));
        Self(keys.filter_map(|(_, body)| Key::parse(body)).collect())
    }

    pub fn verify(&self, file: &[u8]) -> Result<Verified, SignatureError> {
        let (lines, signatures) = split_message(file).ok_or(SignatureError::Unsigned)?;
        let signed = lines.join("\r\n");
        let signer = packets(&signatures)
            .filter(|&(tag, _)| tag == SIGNATURE_PACKET)
            .take(MAX_SIGNATURES)
            .find_map(|(_, body)| self.signer(signed.as_bytes(), body))
            .ok_or(SignatureError::NoGoodSignature)?;
        Ok(Verified { text: lines.join("\n"), signer: signer.fingerprint.clone() })
    }

    /// The key by which this signature packet is good for `text`.
    fn signer(&self, text: &[u8], packet: &[u8]) -> Option<&Key> {
        let mut body = Reader(packet);
        let [VERSION, TEXT_SIGNATURE, algorithm, hash] = *body.take(4)? else { return None };
        body.counted(2)?;
        let hashed = &packet[..packet.len() - body.0.len()];
        let _unhashed = body.counted(2)?;
        let _digest_prefix = body.take(2)?;

        let length = u32::try_from(hashed.len()).ok()?.to_be_bytes();
        let covered = [text, hashed, &[VERSION, 0xff], &length].concat();
        let (digest, padding) = match hash {
            SHA256 => (Sha256::digest(covered).to_vec(), Pkcs1v15Sign::new::<Sha256>()),
            SHA512 => (Sha512::digest(covered).to_vec(), Pkcs1v15Sign::new::<Sha512>()),
            _ => return None,
        };
        let (first, second) = (body.integer()?, body.integer());
        let is_good = |key: &Key| match (&key.material, algorithm) {
            (Material::Rsa(key), RSA) => {
                key.verify(padding.clone(), &digest, &widened(first, key.size())?).ok()
            }
            (Material::Ed25519(key), EDDSA) => {
                let halves = [widened(first, 32)?, widened(second?, 32)?].concat();
                key.verify(&digest, &ed25519_compact::Signature::from_slice(&halves).ok()?).ok()
            }
            _ => None,
        };
        self.0.iter().find(|key| is_good(key).is_some())
    }
}

impl Key {
    fn parse(packet: &[u8]) -> Option<Self> {
        let mut body = Reader(packet);
        let [VERSION, _, _, _, _, algorithm] = *body.take(6)? else { return None };
        let material = match algorithm {
            RSA => {
                let [modulus, exponent] =
                    [body.integer()?, body.integer()?].map(BigUint::from_bytes_be);
                let key = RsaPublicKey::new(modulus, exponent).ok();
                Material::Rsa(key.filter(|key| key.size() >= MIN_RSA_BYTES)?)
            }
            EDDSA if body.counted(1)? == ED25519_OID => {
                let point = body.integer()?.strip_prefix(&[0x40])?;
                Material::Ed25519(ed25519_compact::PublicKey::from_slice(point).ok()?)
            }
            _ => return None,
        };
        let length = u16::try_from(packet.len()).ok()?.to_be_bytes();
        let fingerprint = sha1_smol::Sha1::from([&[0x99], &length[..], packet].concat()).digest();
        Some(Self { fingerprint: fingerprint.to_string().to_uppercase(), material })
    }
}

/// A cleartext message's lines as they were signed, and its signature packets.
fn split_message(file: &[u8]) -> Option<(Vec<&str>, Vec<u8>)> {
    let mut lines =
        str::from_utf8(file).ok()?.lines().map(|line| line.trim_end_matches([' ', '\t']));
    (lines.next()? == "-----BEGIN PGP SIGNED MESSAGE-----").then_some(())?;
    lines.find(|line| line.is_empty())?;
    let text = (lines.by_ref().take_while(|&line| line != "-----BEGIN PGP SIGNATURE-----"))
        .map(|line| line.strip_prefix("- ").unwrap_or(line))
        .collect();
    Some((text, dearmor(lines)?))
}

/// Decodes the lines after a `-----BEGIN` line: headers, a blank line, base 64 and a checksum.
fn dearmor<'a>(lines: impl Iterator<Item = &'a str>) -> Option<Vec<u8>> {
    let body = lines.map(str::trim).skip_while(|line| !line.is_empty());
    let digits: String = body.take_while(|line| !line.starts_with(['=', '-'])).collect();
    STANDARD.decode(digits).ok().filter(|bytes| !bytes.is_empty())
}

/// Each packet's tag and body, up to the first that is malformed.
fn packets(data: &[u8]) -> impl Iterator<Item = (u8, &[u8])> {
    let mut data = Reader(data);
    std::iter::from_fn(move || match data.take(1)?[0] {
        old @ 0x80..0xc0 if old & 3 != 3 => Some((old >> 2 & 15, data.counted(1 << (old & 3))?)),
        new @ 0xc0.. => {
            let length = match data.number(1)? {
                short @ ..192 => short,
                high @ 192..224 => ((high - 192) << 8) + data.number(1)? + 192,
                255 => data.number(4)?,
                _ => return None,
            };
            Some((new & 0x3f, data.take(length)?))
        }
        _ => None,
    })
}

/// An integer with the leading zeros that OpenPGP drops.
fn widened(integer: &[u8], width: usize) -> Option<Vec<u8>> {
    Some([&vec![0; width.checked_sub(integer.len())?], integer].concat())
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> Option<&'a [u8]> {
        self.0.split_off(..count)
    }

    fn number(&mut self, width: usize) -> Option<usize> {
        Some(self.take(width)?.iter().fold(0, |sum, &byte| sum << 8 | usize::from(byte)))
    }

    /// Bytes that follow their count.
    fn counted(&mut self, width: usize) -> Option<&'a [u8]> {
        let count = self.number(width)?;
        self.take(count)
    }

    /// A big integer, which follows its length in bits.
    fn integer(&mut self) -> Option<&'a [u8]> {
        let bits = self.number(2)?;
        self.take(bits.div_ceil(8))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_built_in_keys_are_the_ones_that_debian_publishes() {
        let keys = Keyring::parse(DEBIAN_KEYS.as_bytes()).0;
        let mut found: Vec<_> = keys.iter().map(|key| &*key.fingerprint).collect();
        found.sort_unstable();
        let published = [
            "04B54C3CDCA79751B16BC6B5225629DF75B188BD", // 13, archive
            "1F89983E0081FDE018F3CC9673A4F27B8DD47936", // 11, archive
            "41587F7DB8C774BCCF131416762F67A0B2C39DE4", // 13, release
            "4CB50190207B4758A3F73A796ED0E7B82643E131", // 12, archive subkey
            "4D64FEC119C2029067D6E791F8D2585B8783D481", // 12, release
            "A4285295FC7B1A81600062A9605C66F00D6C9793", // 11, release
            "A7236886F3CCCAAD148A27F80E98404D386FA1D9", // 11, archive subkey
            "B8B80B5B623EAB6AD8775C45B7C5D7D6350947F8", // 12, archive
            "B8E5F13176D2A7A75220028078DBA3BC47EF2265", // 13, archive subkey
        ];
        assert_eq!(found, published);
    }

    #[test]
    fn damaged_packets_give_no_panic_and_no_signer() {
        let whole = dearmor(DEBIAN_KEYS.lines().skip(1)).unwrap();
        let keys = Keyring::parse(&whole);
        for at in 0..600 {
            let mut damaged = whole[..1200].to_vec();
            damaged[at] ^= 0xff;
            assert!(Keyring::parse(&damaged[..at * 2]).0.len() <= 1);
            assert!(keys.signer(b"text", &damaged[at..]).is_none());
        }
    }
}
