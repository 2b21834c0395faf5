# For openapi-python-client. docs/clients.md has the commands.
project_name_override: firmpoint-client
package_name_override: firmpoint_client
literal_enums: true
docstrings_on_attributes: true
