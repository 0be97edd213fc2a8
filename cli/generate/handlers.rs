//! The files of `api/` that have a `ROUTE`, as their source shows them.

use std::path::Path;

use anyhow::{Context, Result};
use syn::{Expr, ExprLit, Item, Lit, Visibility};

use super::read;
use crate::sources;

pub struct Handler {
    /// From the project's root, such as `api/auth/start.rs`.
    pub file: String,
    /// What its `.joins("…")` names.
    pub joins: Option<String>,
    pub has_docs: bool,
    /// Whether it has format version 2's `shared::main!()`.
    pub has_main_macro: bool,
}

impl Handler {
    /// Such as `auth/start`.
    pub fn function(&self) -> &str {
        self.joins.as_deref().unwrap_or(self.stem())
    }

    /// Such as `api_auth_verify`.
    pub fn module(&self) -> String {
        let words = self.stem().split(['/', '-', '_']).filter(|word| !word.is_empty());
        Vec::from_iter(["api"].into_iter().chain(words)).join("_")
    }

    fn stem(&self) -> &str {
        &self.file["api/".len()..self.file.len() - ".rs".len()]
    }
}

pub fn find() -> Result<Vec<Handler>> {
    let files = sources::rust_files(Path::new("api")).map(|path| path.display().to_string());
    files.filter_map(|file| parse(file).transpose()).collect()
}

fn parse(file: String) -> Result<Option<Handler>> {
    let items =
        syn::parse_file(&read(&file)?).with_context(|| format!("{file} is not valid Rust"))?.items;
    let is_public = |visibility: &Visibility| matches!(visibility, Visibility::Public(_));
    let route = items.iter().find_map(|item| match item {
        Item::Const(constant) if constant.ident == "ROUTE" && is_public(&constant.vis) => {
            Some(&constant.expr)
        }
        _ => None,
    });
    let has_docs = items
        .iter()
        .any(|item| matches!(item, Item::Fn(f) if f.sig.ident == "describe" && is_public(&f.vis)));
    let is_main = |path: &syn::Path| path.segments.last().is_some_and(|last| last.ident == "main");
    let has_main_macro =
        items.iter().any(|item| matches!(item, Item::Macro(m) if is_main(&m.mac.path)));
    Ok(route.map(|route| Handler { file, joins: joins(route), has_docs, has_main_macro }))
}

fn joins(route: &Expr) -> Option<String> {
    let Expr::MethodCall(call) = route else { return None };
    match call.args.first() {
        Some(Expr::Lit(ExprLit { lit: Lit::Str(name), .. })) if call.method == "joins" => {
            Some(name.value())
        }
        _ => joins(&call.receiver),
    }
}
