//! A SAM template, and beside it a finished zip for each function.

use std::io::{Cursor, Write};
use std::thread;

use anyhow::{Result, ensure};
use project::{Part, Project};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::Function;
use super::output::{EXECUTABLE, Output, PLAIN};
use crate::generate::template;

/// Lambda allows 6 MiB for an answer, and one that is not text grows by a third.
const LARGEST_PAGE: usize = 4_700_000;
/// The function that serves the pages holds them all, and has 256 MB.
const ALL_PAGES: usize = 150_000_000;

pub fn output(project: &Project, functions: &[Function], secret: &str) -> Result<Output> {
    check_pages(project)?;
    let mut output = Output::new(|name| name == "template.yaml" || name.ends_with(".zip"));
    let notice = "# Written by `hubgate build aws`, which replaces it each time.\n";
    output.add("template.yaml", PLAIN, notice.to_owned() + &template::for_zips(project, secret)?);
    thread::scope(|scope| {
        let begin = |function| scope.spawn(move || zip(function, project));
        for (function, zipping) in functions.iter().zip(Vec::from_iter(functions.iter().map(begin)))
        {
            let zip = zipping.join().expect("zipping does not panic")?;
            output.add(format!("{}.zip", function.name), PLAIN, zip);
        }
        Ok(output)
    })
}

fn check_pages(project: &Project) -> Result<()> {
    let pages = || project.files.of(Part::Pages);
    let size: usize = pages().map(|(_, contents)| contents.len()).sum();
    ensure!(
        size <= ALL_PAGES,
        "public/ has {} MB, and a function can hold {}; serve the large files from elsewhere",
        size / 1_000_000,
        ALL_PAGES / 1_000_000
    );
    for (name, _) in pages().filter(|(_, contents)| contents.len() > LARGEST_PAGE) {
        eprintln!("warning: public/{} may be too large for Lambda's answers", name.escape_debug());
    }
    Ok(())
}

/// Every file in it has the same fixed date.
fn zip(function: &Function, project: &Project) -> Result<Vec<u8>> {
    let options = SimpleFileOptions::DEFAULT
        .compression_method(CompressionMethod::Deflated)
        // Compressing is most of the build, so this is the quickest level.
        .compression_level(Some(1));
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("bootstrap", options.unix_permissions(EXECUTABLE))?;
    zip.write_all(&function.binary)?;
    for (path, contents) in function.packed(&project.files) {
        zip.start_file(path, options.unix_permissions(PLAIN))?;
        zip.write_all(&contents)?;
    }
    Ok(zip.finish()?.into_inner())
}
