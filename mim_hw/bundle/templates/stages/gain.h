{% macro flags() %}
#define {{ N }}_NO_SIGNAL 16u
{% endmacro %}
{% macro request() %}
  uint8_t gain, unused[3];
{% endmacro %}
