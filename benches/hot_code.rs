//! Writes `deploy/hot-code.ld`, from the code that the functions run under Valgrind.

use std::collections::{BTreeMap, BTreeSet};
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::{Duration, Instant};

use crate::contestant::Job;
use crate::load::{CONNECTIONS, Target};
use crate::stage::{SESSIONS, Stage, run};
use crate::{cold, sign_in};

const OPENING: &str = "\
/* Written by `cargo bench -- hot-code`. It puts the code that requests run side by side, so that a
   function loads little else. A name that is missing or stale here costs only some memory. */
SECTIONS { .text.hot : {
/* Start-up, assembly, and what picks its instructions by the processor, which Valgrind hides. */
*(.text .text.main .text.startup .text.unlikely.*)
*libsha2-*:*(.text.*) *libaes*:*(.text.*) *libpolyval-*:*(.text.*) *libmemchr-*:*(.text.*)
";

pub async fn write(stage: &Stage) {
    let mut order = Order { script: OPENING.into(), listed: BTreeSet::new() };
    let url = stage.url("main");
    let jobs = Job::ALL.map(|job| (job, Traced::build(stage, job.function())));
    for (job, traced) in &jobs {
        let target = Target::start(stage, job.as_built(traced.program), &url, SESSIONS);
        // Long enough for the pool to look at its idle connections.
        target.load_for(CONNECTIONS, 8).await;
        drop(target);
        order.add(job.function(), traced.take_sections().await);
    }

    let [start, callback] = ["auth-start", "auth"].map(|name| Traced::build(stage, name));
    sign_in::once(stage, [start.program, callback.program]).await;
    order
        .add("a sign-in, with TLS", &start.take_sections().await | &callback.take_sections().await);

    let mut on_lambda = BTreeSet::new();
    for (job, traced) in &jobs {
        let contestant = job.as_built(traced.program);
        let (command, call) = (contestant.command(stage, &url), contestant.call(stage, SESSIONS));
        cold::invoke(command, &call, Instant::now()).await;
        on_lambda.extend(traced.take_sections().await);
    }
    order.add("Lambda", on_lambda);

    fs::write(root().join("deploy/hot-code.ld"), order.script + "} } INSERT BEFORE .text;\n")
        .unwrap();
    println!("\ndeploy/hot-code.ld has {} names", order.listed.len());
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

struct Order {
    script: String,
    listed: BTreeSet<String>,
}

impl Order {
    /// Each use keeps its own code together, so that a function without it loads none.
    fn add(&mut self, title: &str, sections: BTreeSet<String>) {
        let new: String =
            sections.difference(&self.listed).map(|name| format!("{name}\n")).collect();
        self.script += &format!("/* {title} */\n*(\n{new})\n");
        self.listed.extend(sections);
    }
}

/// A function that notes each of its symbols that it runs.
struct Traced {
    program: &'static str,
    folder: PathBuf,
}

impl Traced {
    fn build(stage: &Stage, name: &str) -> Self {
        let folder = stage.path(&format!("traced-{name}"));
        fs::create_dir(&folder).unwrap();
        let mut cargo = Command::new(env!("CARGO"));
        cargo.args(["rustc", "--release", "--bin", name, "--", "-Cstrip=none"]);
        run(cargo.current_dir(root()));
        let built = Path::new(env!("CARGO_TARGET_TMPDIR")).with_file_name("release").join(name);
        fs::copy(built, folder.join("function")).unwrap();

        // The script gets SIGKILL, and Valgrind needs a gentler end to write its notes.
        let script = "#!/bin/sh\ncd \"$(dirname \"$0\")\"\nsetpriv --pdeathsig TERM valgrind --quiet \
                      --tool=callgrind --demangle=no --compress-strings=no --callgrind-out-file=notes ./function &\nwait\n";
        let program = folder.join("run");
        fs::write(&program, script).unwrap();
        fs::set_permissions(&program, Permissions::from_mode(0o755)).unwrap();
        Self { program: program.display().to_string().leak(), folder }
    }

    /// What its last process ran, as the linker's patterns.
    async fn take_sections(&self) -> BTreeSet<String> {
        let (file, began) = (self.folder.join("notes"), Instant::now());
        let notes = loop {
            match fs::read_to_string(&file) {
                Ok(notes) if notes.contains("\ntotals:") => break notes,
                _ => assert!(began.elapsed().as_secs() < 60, "Valgrind wrote no {file:?}"),
            }
            tokio::time::sleep(Duration::from_millis(100)).await;
        };
        fs::remove_file(file).unwrap();
        // A recursive call has its depth after an apostrophe.
        let ran: BTreeSet<_> =
            notes.lines().filter_map(|line| line.strip_prefix("fn=")?.split('\'').next()).collect();

        // Identical functions are merged, and the section is named for any one of them.
        let symbols = run(Command::new("nm").arg(self.folder.join("function")));
        let mut aliases = BTreeMap::<_, Vec<_>>::new();
        for line in symbols.lines() {
            if let [address, "t" | "T", name] = line.split(' ').collect::<Vec<_>>()[..] {
                aliases.entry(address).or_default().push(name);
            }
        }
        let hot = aliases.into_values().filter(|names| names.iter().any(|name| ran.contains(name)));
        hot.flatten().map(pattern).collect()
    }
}

/// Without the hash at a Rust symbol's end, which changes with every dependency and flag.
fn pattern(symbol: &str) -> String {
    let hash = "0123456789abcdefE".len();
    match symbol.split_at_checked(symbol.len().saturating_sub(hash)) {
        Some((path, _)) if path.ends_with("17h") => format!(".text.{path}*"),
        _ => format!(".text.{symbol}"),
    }
}
