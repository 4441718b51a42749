//! Reads a crate's modules, and finds the file that defines each thing they name.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use anyhow::{Context, Result};
use proc_macro2::{Delimiter, TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Item, ItemUse, UseTree, Visibility};

/// The segments of a path. Those of a module start below the crate's root.
pub(crate) type Names = Vec<String>;

/// Imports are followed this far. `use name::name` of another crate would lead to itself for ever.
const MOST_HOPS: usize = 8;

/// The file of the module `user` names `item`, which the file of the module `home` defines.
pub(crate) struct Dependency {
    pub(crate) user: Names,
    pub(crate) home: Names,
    pub(crate) item: String,
}

#[derive(Default)]
pub(crate) struct Crate(BTreeMap<Names, Module>);

#[derive(Default)]
struct Module {
    /// The module whose file this is in: itself, unless it is written inline.
    file: Names,
    /// All but those for tests.
    items: Vec<Item>,
    defines: BTreeSet<String>,
    imports: BTreeMap<String, Names>,
    globs: Vec<Names>,
    /// The paths in its code and in its private imports.
    mentions: BTreeSet<Names>,
}

impl Crate {
    pub(crate) fn read(root: &Path) -> Result<Self> {
        let mut this = Self::default();
        this.add_file(root, root.parent().context("a crate's root is in a folder")?, Vec::new())?;
        Ok(this)
    }

    fn add_file(&mut self, file: &Path, folder: &Path, name: Names) -> Result<()> {
        let text = std::fs::read_to_string(file).with_context(|| format!("cannot read {}", file.display()))?;
        let items = syn::parse_file(&text).with_context(|| format!("cannot parse {}", file.display()))?.items;
        self.add_module(&items, folder, name.clone(), name)
    }

    /// `folder` holds the files of its children.
    fn add_module(&mut self, items: &[Item], folder: &Path, name: Names, file: Names) -> Result<()> {
        let mut module = Module { file, ..Module::default() };
        for item in items.iter().filter(|item| !is_for_tests(item)) {
            module.items.push(item.clone());
            match item {
                Item::Mod(child) => {
                    let own = child.ident.to_string();
                    let (folder, name) = (folder.join(&own), [&name[..], &[own]].concat());
                    let beside = folder.with_extension("rs");
                    match &child.content {
                        Some((_, items)) => self.add_module(items, &folder, name, module.file.clone())?,
                        None if beside.exists() => self.add_file(&beside, &folder, name)?,
                        None => self.add_file(&folder.join("mod.rs"), &folder, name)?,
                    }
                }
                Item::Use(line) => module.import(&line.tree, Vec::new(), matches!(line.vis, Visibility::Inherited)),
                _ => {
                    module.defines.extend(defined_name(item));
                    module.scan(item.to_token_stream());
                }
            }
        }
        self.0.insert(name, module);
        Ok(())
    }

    pub(crate) fn has_module(&self, name: &[String]) -> bool {
        self.0.contains_key(name)
    }

    pub(crate) fn items(&self, module: &[String]) -> &[Item] {
        &self.0[module].items
    }

    /// Each with its module.
    pub(crate) fn all_items(&self) -> impl Iterator<Item = (&Names, &Item)> {
        self.0.iter().flat_map(|(name, module)| module.items.iter().map(move |item| (name, item)))
    }

    /// The module that defines the item which `path` names in the module `at`, and the item's name there.
    /// Modules, local variables and the items of other crates have none.
    pub(crate) fn definition(&self, at: &[String], path: &[String]) -> Option<(Names, String)> {
        self.resolve(at, path, MOST_HOPS)
    }

    /// Every use of an item of another file.
    pub(crate) fn dependencies(&self) -> Vec<Dependency> {
        let mentions = self.0.iter().flat_map(|(name, module)| module.mentions.iter().map(move |path| (name, path)));
        let found = mentions.filter_map(|(name, path)| {
            let (home, item) = self.definition(name, path)?;
            Some(Dependency { user: self.0[name].file.clone(), home: self.0[&home].file.clone(), item })
        });
        found.filter(|dependency| dependency.user != dependency.home).collect()
    }

    fn resolve(&self, at: &[String], path: &[String], hops: usize) -> Option<(Names, String)> {
        let (module, (first, rest)) = (self.0.get(at)?, path.split_first()?);
        let child = [at, &path[..1]].concat();
        let follow = |prefix: &Names, rest| self.resolve(at, &[&prefix[..], rest].concat(), hops.checked_sub(1)?);
        match first.as_str() {
            "crate" => self.resolve(&[], rest, hops),
            "super" => self.resolve(at.split_last()?.1, rest, hops),
            "self" => self.resolve(at, rest, hops),
            // A function may have the name of a module.
            _ if !rest.is_empty() && self.0.contains_key(&child) => self.resolve(&child, rest, hops),
            _ if module.defines.contains(first) => Some((at.to_vec(), first.clone())),
            _ => match module.imports.get(first) {
                Some(source) => follow(source, rest),
                None => module.globs.iter().find_map(|source| follow(source, path)),
            },
        }
    }
}

/// The names that a `use` brings in, each with its path. A glob has the name `*`.
pub(crate) fn imports(tree: &UseTree) -> Vec<(String, Names)> {
    let mut module = Module::default();
    module.import(tree, Vec::new(), false);
    module.imports.into_iter().chain(module.globs.into_iter().map(|path| ("*".to_owned(), path))).collect()
}

/// The paths that `code` mentions.
pub(crate) fn paths(code: TokenStream) -> BTreeSet<Names> {
    let mut module = Module::default();
    module.scan(code);
    module.mentions
}

impl Module {
    fn import(&mut self, tree: &UseTree, mut path: Names, private: bool) {
        let (source, name) = match tree {
            UseTree::Path(step) => {
                path.push(step.ident.to_string());
                return self.import(&step.tree, path, private);
            }
            UseTree::Group(group) => {
                return group.items.iter().for_each(|tree| self.import(tree, path.clone(), private));
            }
            UseTree::Glob(_) => return self.globs.push(path),
            UseTree::Name(leaf) => (&leaf.ident, None),
            UseTree::Rename(leaf) => (&leaf.ident, Some(leaf.rename.to_string())),
        };
        if source != "self" {
            path.push(source.to_string());
        }
        // A trait is used without its name appearing again.
        if private {
            self.mentions.insert(path.clone());
        }
        if let Some(name) = name.or_else(|| path.last().cloned()) {
            self.imports.insert(name, path);
        }
    }

    /// Collects the paths in `code`. It goes by tokens, so that it sees into macros.
    fn scan(&mut self, code: TokenStream) {
        let tokens: Vec<TokenTree> = code.into_iter().collect();
        let is = |at: usize, mark| matches!(tokens.get(at), Some(TokenTree::Punct(found)) if found.as_char() == mark);
        let mut at = 0;
        while let Some(token) = tokens.get(at) {
            let is_member = at > 0 && is(at - 1, '.') && !(at > 1 && is(at - 2, '.'));
            match token {
                TokenTree::Group(group) => self.scan(group.stream()),
                TokenTree::Ident(word) if word == "use" => {
                    let end = (at..tokens.len()).find(|&at| is(at, ';')).unwrap_or(at);
                    if let Ok(line) = syn::parse2::<ItemUse>(tokens[at..=end].iter().cloned().collect()) {
                        self.import(&line.tree, Vec::new(), true);
                        at = end;
                    }
                }
                TokenTree::Ident(word) if !is_member => {
                    let mut path = vec![word.to_string()];
                    while let Some(TokenTree::Ident(next)) =
                        tokens.get(at + 3).filter(|_| is(at + 1, ':') && is(at + 2, ':'))
                    {
                        path.push(next.to_string());
                        at += 3;
                    }
                    self.mentions.insert(path);
                }
                _ => {}
            }
            at += 1;
        }
    }
}

/// Whether one of the item's attributes is `cfg(test)`, alone or first in an `all`.
fn is_for_tests(item: &Item) -> bool {
    let attributes = item.to_token_stream().into_iter().map_while(|token| match token {
        TokenTree::Punct(mark) if mark.as_char() == '#' => Some(String::new()),
        TokenTree::Group(group) if group.delimiter() == Delimiter::Bracket => Some(group.stream().to_string()),
        _ => None,
    });
    attributes.map(|text| text.replace(' ', "")).any(|text| text == "cfg(test)" || text.starts_with("cfg(all(test,"))
}

pub(crate) fn defined_name(item: &Item) -> Option<String> {
    let name = match item {
        Item::Const(item) => &item.ident,
        Item::Enum(item) => &item.ident,
        Item::Fn(item) => &item.sig.ident,
        Item::Macro(item) => item.ident.as_ref()?,
        Item::Static(item) => &item.ident,
        Item::Struct(item) => &item.ident,
        Item::Trait(item) => &item.ident,
        Item::Type(item) => &item.ident,
        Item::Union(item) => &item.ident,
        _ => return None,
    };
    Some(name.to_string())
}
