//! The lines that describe the public API of one crate.
//!
//! An addition that breaks nobody only adds lines. One that does break, such as a variant of a closed enum or a
//! required method of a trait, changes a line that says "exactly".

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use quote::{ToTokens, quote};
use syn::{Attribute, Fields, Generics, ImplItem, Item, ItemImpl, ItemTrait, Signature, TraitItem, Type, Visibility};

use super::spelling::{arguments_of, condition, generics, has, is_hidden, plain, signature};
use crate::source::{self, Crate, Names};

/// The module that defines an item, and its name there.
type Definition = (Names, String);

struct Listing<'a> {
    source: &'a Crate,
    /// The path by which users name each item.
    exported: BTreeMap<Definition, String>,
    lines: BTreeSet<String>,
}

pub(super) fn of(name: &str, source: &Crate) -> Result<BTreeSet<String>> {
    let mut listing = Listing { source, exported: BTreeMap::new(), lines: BTreeSet::new() };
    listing.add_module(&[], name)?;
    for (module, item) in source.all_items() {
        match item {
            Item::Impl(block) if !is_hidden(&block.attrs) => listing.add_impl(module, block),
            Item::Macro(item) if has(&item.attrs, "macro_export") && !is_hidden(&item.attrs) => {
                listing.add(format!("{name}::{}!", plain(&item.ident)));
            }
            _ => {}
        }
    }
    Ok(listing.lines)
}

fn is_public(visibility: &Visibility, attributes: &[Attribute]) -> bool {
    matches!(visibility, Visibility::Public(_)) && !is_hidden(attributes)
}

/// Those of an item that has a name of its own, if it is public.
fn public_attributes(item: &Item) -> Option<&[Attribute]> {
    let (visibility, attributes) = match item {
        Item::Const(item) => (&item.vis, &item.attrs),
        Item::Enum(item) => (&item.vis, &item.attrs),
        Item::Fn(item) => (&item.vis, &item.attrs),
        Item::Static(item) => (&item.vis, &item.attrs),
        Item::Struct(item) => (&item.vis, &item.attrs),
        Item::Trait(item) => (&item.vis, &item.attrs),
        Item::Type(item) => (&item.vis, &item.attrs),
        _ => return None,
    };
    is_public(visibility, attributes).then_some(attributes)
}

impl Listing<'_> {
    fn add(&mut self, line: String) {
        self.lines.insert(line);
    }

    fn add_module(&mut self, module: &[String], path: &str) -> Result<()> {
        for item in self.source.items(module) {
            match item {
                Item::Mod(child) if is_public(&child.vis, &child.attrs) => {
                    let path = format!("{path}::{}", child.ident);
                    self.add(format!("{path} is a module{}", condition(&child.attrs)));
                    self.add_module(&[module, &[child.ident.to_string()]].concat(), &path)?;
                }
                Item::Use(line) if is_public(&line.vis, &line.attrs) => {
                    for (name, target) in source::imports(&line.tree) {
                        self.add_export(module, &format!("{path}::{name}"), &target, &condition(&line.attrs))?;
                    }
                }
                _ => {
                    if let Some(name) = source::defined_name(item).filter(|_| public_attributes(item).is_some()) {
                        self.add_export(module, &format!("{path}::{name}"), &[name], "")?;
                    }
                }
            }
        }
        Ok(())
    }

    fn add_export(&mut self, module: &[String], path: &str, target: &[String], needs: &str) -> Result<()> {
        let Some((home, name)) = self.source.definition(module, target) else {
            if self.source.has_module(&[module, &target[..1]].concat())
                || ["crate", "self", "super"].contains(&&*target[0])
            {
                bail!("cannot follow {path} to its definition; export each item by its name");
            }
            self.add(format!("{path} is {}{needs}", target.join("::")));
            return Ok(());
        };
        for item in self.source.items(&home).iter().filter(|item| source::defined_name(item).as_ref() == Some(&name)) {
            if let Some(attributes) = public_attributes(item) {
                self.add_item(path, item, &format!("{needs}{}", condition(attributes)));
                self.exported.insert((home.clone(), name.clone()), path.to_owned());
            }
        }
        Ok(())
    }

    fn add_item(&mut self, path: &str, item: &Item, needs: &str) {
        match item {
            Item::Fn(function) => self.add_function(path, &function.sig, needs),
            Item::Const(constant) => self.add(format!("{path}: {}{needs}", plain(&constant.ty))),
            Item::Static(value) => self.add(format!("{path}: static {}{needs}", plain(&value.ty))),
            Item::Type(alias) => {
                self.add(format!("{path}{} is {}{needs}", generics(&alias.generics), plain(&alias.ty)))
            }
            Item::Trait(item) => self.add_trait(path, item, needs),
            Item::Struct(item) => {
                self.add_type(path, &item.generics, &format!("a struct{needs}"), &item.attrs);
                self.add_fields(path, &item.fields, &item.attrs, |field| is_public(&field.vis, &field.attrs));
            }
            Item::Enum(item) => {
                self.add_type(path, &item.generics, &format!("an enum{needs}"), &item.attrs);
                let are_numbered = item.variants.iter().all(|variant| matches!(variant.fields, Fields::Unit));
                for (index, variant) in item.variants.iter().enumerate().filter(|(_, each)| !is_hidden(&each.attrs)) {
                    let path = format!("{path}::{}", variant.ident);
                    // `as` and a derived order both show the position.
                    let position = if are_numbered { format!(" at {index}") } else { String::new() };
                    self.add(format!("{path} is a variant{position}{}", condition(&variant.attrs)));
                    self.add_fields(&path, &variant.fields, &variant.attrs, |field| !is_hidden(&field.attrs));
                }
                if !has(&item.attrs, "non_exhaustive") {
                    self.add(format!("{path} has exactly {} variants", item.variants.len()));
                }
            }
            _ => {}
        }
    }

    fn add_function(&mut self, path: &str, function: &Signature, needs: &str) {
        self.add(format!("{path}{}{needs}", signature(function)));
        if function.constness.is_some() {
            self.add(format!("{path} is const"));
        }
    }

    fn add_type(&mut self, path: &str, parameters: &Generics, kind: &str, attributes: &[Attribute]) {
        self.add(format!("{path}{} is {kind}", generics(parameters)));
        for derived in arguments_of(attributes, "derive").iter().flat_map(|list| list.split(", ")) {
            self.add(format!("{path} implements {derived}"));
        }
    }

    fn add_fields(&mut self, path: &str, fields: &Fields, attributes: &[Attribute], is_open: fn(&syn::Field) -> bool) {
        for (member, field) in fields.members().zip(fields).filter(|(_, field)| is_open(field)) {
            self.add(format!("{path}.{}: {}{}", plain(&member), plain(&field.ty), condition(&field.attrs)));
        }
        if fields.iter().all(is_open) && !has(attributes, "non_exhaustive") {
            self.add(match fields {
                Fields::Unit => format!("{path} has no fields"),
                _ => format!("{path} has exactly {} fields", fields.len()),
            });
        }
    }

    fn add_trait(&mut self, path: &str, item: &ItemTrait, needs: &str) {
        let mut required = Vec::new();
        for member in &item.items {
            let (name, attributes, rest, has_default) = match member {
                TraitItem::Fn(method) => {
                    (&method.sig.ident, &method.attrs, signature(&method.sig), method.default.is_some())
                }
                TraitItem::Const(value) => {
                    (&value.ident, &value.attrs, format!(": {}", plain(&value.ty)), value.default.is_some())
                }
                TraitItem::Type(alias) => {
                    (&alias.ident, &alias.attrs, format!(": type {}", plain(&alias.bounds)), false)
                }
                _ => continue,
            };
            if !is_hidden(attributes) {
                self.add(format!("{path}::{name}{rest}"));
            }
            required.extend((!has_default).then(|| name.to_string()));
        }
        required.sort();
        let bounds = [plain(&item.unsafety), plain(&item.supertraits)];
        required.extend(bounds.into_iter().filter(|bound| !bound.is_empty()));
        let parameters = generics(&item.generics);
        self.add(format!("{path}{parameters} is a trait that requires exactly {}{needs}", required.join(", ")));
    }

    fn add_impl(&mut self, module: &[String], block: &ItemImpl) {
        let implemented = block.trait_.as_ref().map(|(_, path, _)| path);
        let own_type = &block.self_ty;
        let definitions =
            |code| source::paths(code).into_iter().filter_map(|path| self.source.definition(module, &path));
        if definitions(quote!(#implemented #own_type)).any(|definition| !self.exported.contains_key(&definition)) {
            return;
        }
        let path = match definitions(own_type.to_token_stream()).next() {
            Some(definition) if matches!(**own_type, Type::Path(_)) && plain(own_type).starts_with(&definition.1) => {
                self.exported[&definition].clone()
            }
            _ => plain(own_type),
        };
        // Lifetimes apart, a generic block holds only for some types, which its header names.
        let is_generic = block.generics.type_params().next().is_some() || block.generics.where_clause.is_some();
        let header = if is_generic { format!(", for {}", generics(&block.generics)) } else { String::new() };
        let needs = format!("{header}{}", condition(&block.attrs));
        if let Some(implemented) = implemented {
            self.add(format!("{path} implements {}{needs}", plain(implemented)));
        }
        for member in &block.items {
            match member {
                ImplItem::Fn(method) if is_public(&method.vis, &method.attrs) => {
                    let needs = format!("{needs}{}", condition(&method.attrs));
                    self.add_function(&format!("{path}::{}", method.sig.ident), &method.sig, &needs);
                }
                ImplItem::Const(value) if is_public(&value.vis, &value.attrs) => {
                    self.add(format!("{path}::{}: {}{needs}", value.ident, plain(&value.ty)));
                }
                ImplItem::Type(alias) => self.add(format!("{path}::{} is {}", alias.ident, plain(&alias.ty))),
                _ => {}
            }
        }
    }
}
