//! Mending a camera's description where it is legal and the GenICam library cannot follow it.

use std::collections::BTreeSet;

use viva_genapi_xml::{IndexedSrc, NodeDecl};
use viva_genicam::GenicamError;
use viva_genicam::genapi::NodeMap;

/// The features of `xml`, with a converter wherever a float takes its value from an integer, as the
/// exposure of a Basler ace 2 does.
pub(crate) fn with_converters(xml: &str) -> Result<NodeMap, GenicamError> {
    let mut model = viva_genapi_xml::parse(xml)?;
    let integers = model.nodes.iter().filter(|node| matches!(node, NodeDecl::Integer { .. }));
    // A name goes back into XML below, so only plain ones are taken.
    let is_plain = |name: &&str| name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    let integers: BTreeSet<String> =
        integers.map(NodeDecl::name).filter(is_plain).map(String::from).collect();

    let mut converted = BTreeSet::new();
    for node in &mut model.nodes {
        let NodeDecl::Float { pvalue, indexed, .. } = node else { continue };
        let choices = indexed.iter_mut().flat_map(|indexed| {
            indexed.entries.iter_mut().map(|entry| &mut entry.value).chain(&mut indexed.default)
        });
        let choices = choices.filter_map(|choice| match choice {
            IndexedSrc::FromNode(name) => Some(name),
            _ => None,
        });
        for source in pvalue.iter_mut().chain(choices).filter(|name| integers.contains(*name)) {
            converted.insert(source.clone());
            source.push_str("_AsFloat");
        }
    }

    let converter = |name: &String| {
        format!(
            "<Converter Name=\"{name}_AsFloat\"><FormulaTo>FROM</FormulaTo>\
             <FormulaFrom>TO</FormulaFrom><pValue>{name}</pValue>\
             <Slope>Increasing</Slope></Converter>"
        )
    };
    let converters: String = converted.iter().map(converter).collect();
    let converters = format!("<RegisterDescription>{converters}</RegisterDescription>");
    model.nodes.extend(viva_genapi_xml::parse(&converters)?.nodes);
    Ok(NodeMap::try_from_xml(model)?)
}

#[cfg(test)]
mod tests {
    use viva_genicam::genapi::NullIo;

    #[test]
    fn a_float_reads_and_writes_the_integer_that_it_points_at() {
        let xml = r#"<RegisterDescription>
            <Float Name="ExposureTime"><pValue>Raw</pValue></Float>
            <Integer Name="Raw"><Value>5000</Value></Integer>
        </RegisterDescription>"#;
        let mut features = super::with_converters(xml).unwrap();
        assert_eq!(features.get_float("ExposureTime", &NullIo).unwrap(), 5000.0);
        features.set_float("ExposureTime", 70.0, &NullIo).unwrap();
        assert_eq!(features.get_integer("Raw", &NullIo).unwrap(), 70);
    }
}
