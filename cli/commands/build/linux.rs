//! Whether a program starts on Amazon Linux 2023, which both platforms run.

use anyhow::{Context, Result, bail, ensure};
use elf::ElfBytes;
use elf::abi::EM_X86_64;
use elf::endian::AnyEndian;

use crate::terminal;

/// Its glibc is 2.34.
const GLIBC_MINOR: u32 = 34;
const LOADER: &str = "/lib64/ld-linux-x86-64.so.2";
const LIBRARIES: [&str; 8] =
    ["ld-linux-x86-64", "libc", "libdl", "libgcc_s", "libm", "libpthread", "librt", "libutil"];

/// The error carries on from the program's name.
pub fn check(program: &[u8]) -> Result<()> {
    ensure!(program.starts_with(b"\x7fELF"), "is no program for Linux");
    let file = ElfBytes::<AnyEndian>::minimal_parse(program).ok().context("is damaged")?;
    ensure!(file.ehdr.e_machine == EM_X86_64, "is not for x86-64");
    // A static program has neither section.
    for loader in strings(&file, ".interp")? {
        ensure!(loader == LOADER, "needs the loader {loader}, which the platforms lack");
    }
    for name in strings(&file, ".dynstr")? {
        if let Some(version) = name.strip_prefix("GLIBC_") {
            let minor =
                version.strip_prefix("2.").and_then(|rest| rest.split('.').next()?.parse().ok());
            ensure!(
                minor.is_some_and(|minor: u32| minor <= GLIBC_MINOR),
                "needs glibc {version}, and the platforms have 2.{GLIBC_MINOR}"
            );
        } else if name.split_once(".so").is_some_and(|(library, _)| !LIBRARIES.contains(&library)) {
            bail!("needs the library {name}, which the platforms may lack");
        }
    }
    Ok(())
}

fn strings(file: &ElfBytes<'_, AnyEndian>, section: &str) -> Result<Vec<String>> {
    let header = file.section_header_by_name(section).ok().context("is damaged")?;
    let data =
        header.map(|header| file.section_data(&header)).transpose().ok().context("is damaged")?;
    let each = data.iter().flat_map(|(bytes, _)| bytes.split(|byte| *byte == 0));
    let each = each.filter(|text| !text.is_empty());
    Ok(each.map(|text| terminal::line(&String::from_utf8_lossy(text))).collect())
}
