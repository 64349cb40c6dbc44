{% macro flags() %}
#define {{ N }}_UNCONFIGURED 8u
{% endmacro %}
{% macro helpers() %}
/* These functions know the codes that the core was built with, and not those of a later image. */

{% endmacro %}
