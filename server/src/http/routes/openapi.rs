//! The API's description, gathered from the handlers.

use http::Method;
use utoipa::OpenApi;
use utoipa::openapi::path::{Operation, Parameter, ParameterBuilder, ParameterIn, PathItem};
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityScheme};
use utoipa::openapi::{self, Content, ObjectBuilder, Ref, ResponseBuilder, Type};

use crate::error::Failure;
use crate::http::reply;
use crate::http::request::url;

#[derive(OpenApi)]
#[openapi(
    info(
        title = "eraset",
        description = "Sets of text members, with optional values and expiry. A name in a path is \
            percent-decoded exactly once. Operations on one member are linearizable. After a 4xx, \
            or any other error but `outcome_unknown`, nothing was applied.",
    ),
    components(schemas(Failure)),
    security((), ("token" = [])),
)]
struct Preamble;

/// Adds what all routes share to what their handlers say.
pub fn complete(routes: openapi::OpenApi, is_probe: fn(&Operation) -> bool) -> openapi::OpenApi {
    let mut description = Preamble::openapi().merge_from(routes);
    let token = SecurityScheme::Http(Http::new(HttpAuthScheme::Bearer));
    description.components.get_or_insert_default().add_security_scheme("token", token);
    for (path, item) in &mut description.paths.paths {
        for (method, operation) in operations(item) {
            if path.starts_with("/v1/sets") || path.starts_with("/v1/keys") {
                operation.parameters.get_or_insert_default().push(database_parameter().into());
            }
            add_shared_errors(path, &method, !is_probe(operation), operation);
        }
    }
    description
}

fn database_parameter() -> Parameter {
    let number =
        ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(0)).default(Some(0.into()));
    let parameter = ParameterBuilder::new().name(url::DATABASE).parameter_in(ParameterIn::Query);
    parameter.description(Some("The number of the database.")).schema(Some(number)).build()
}

/// Adds the errors that come from the code around the handlers.
fn add_shared_errors(path: &str, method: &Method, guarded: bool, operation: &mut Operation) {
    if !guarded {
        operation.security = Some(Vec::new());
    }
    let reads_body = operation.request_body.is_some();
    let has_data = path.starts_with("/v1/sets/") || path.starts_with("/v1/keys/");
    let errors = [
        ("400", "The request is malformed", true),
        ("401", "The token is missing or wrong", guarded),
        ("403", "The origin or host is refused, or the fault injector is off", true),
        ("408", "The request took too long to arrive", true),
        ("409", "The key has another type, or other elements", has_data),
        ("413", "The body, or something in it, is past its limit", reads_body),
        ("414", "A name in the path is past its limit", path.contains('{')),
        ("415", "The body's encoding is not supported", reads_body),
        ("503", "The server is loading, short of room, or without a leader", guarded),
        ("504", "The write may or may not have been applied", !method.is_safe()),
        ("507", "Memory is full, or the disk is failing", !method.is_safe()),
    ];
    for (status, meaning, _) in errors.into_iter().filter(|(.., applies)| *applies) {
        let mut response = ResponseBuilder::new().description(meaning);
        if method != Method::HEAD {
            let body = Content::new(Some(Ref::from_schema_name("Failure")));
            response = response.content(reply::JSON, body);
        }
        operation.responses.responses.entry(status.to_owned()).or_insert(response.into());
    }
}

pub fn operations(item: &mut PathItem) -> impl Iterator<Item = (Method, &mut Operation)> {
    let slots = [
        (Method::GET, &mut item.get),
        (Method::HEAD, &mut item.head),
        (Method::PUT, &mut item.put),
        (Method::POST, &mut item.post),
        (Method::PATCH, &mut item.patch),
        (Method::DELETE, &mut item.delete),
    ];
    slots.into_iter().filter_map(|(method, slot)| Some((method, slot.as_mut()?)))
}
