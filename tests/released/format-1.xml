<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model id="model" name="Every kind of line in format 1" timeUnits="year">
    <annotation>
      <hepb:model xmlns:hepb="urn:hepb:sbml" hepb:format="1">
        <hepb:source>Made up for the tests</hepb:source>
        <hepb:timeUnit>year</hepb:timeUnit>
        <hepb:startTime>0.0</hepb:startTime>
        <hepb:note>Never edit this file. It stands for those that users have saved.</hepb:note>
        <hepb:infected>I</hepb:infected>
        <hepb:newInfection>λ S</hepb:newInfection>
        <hepb:cumulative>cumulative_sum</hepb:cumulative>
        <hepb:range>beta uniform 0.5 1.2</hepb:range>
      </hepb:model>
    </annotation>
    <listOfUnitDefinitions>
      <unitDefinition id="year">
        <listOfUnits>
          <unit kind="second" exponent="1" scale="0" multiplier="31557600"/>
        </listOfUnits>
      </unitDefinition>
    </listOfUnitDefinitions>
    <listOfCompartments>
      <compartment id="population" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="S" name="susceptible" compartment="population" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="I" compartment="population" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
      <species id="R" compartment="population" initialAmount="0" hasOnlySubstanceUnits="true" boundaryCondition="false" constant="false"/>
    </listOfSpecies>
    <listOfParameters>
      <parameter id="beta" name="transmission rate" value="0.8" constant="true"/>
      <parameter id="mu" value="0.1" constant="true"/>
      <parameter id="gamma" value="0.3" constant="true"/>
      <parameter id="u" value="0" constant="true"/>
      <parameter id="N" constant="false"/>
      <parameter id="lambda" constant="false"/>
      <parameter id="cases" constant="false"/>
      <parameter id="I_start" name="start of I" constant="false"/>
      <parameter id="cumulative_sum" value="0" constant="false"/>
    </listOfParameters>
    <listOfInitialAssignments>
      <initialAssignment symbol="S">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <cn> 1000 </cn>
            <apply>
              <minus/>
              <ci> I_start </ci>
            </apply>
          </apply>
        </math>
      </initialAssignment>
      <initialAssignment symbol="I">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci> I_start </ci>
        </math>
      </initialAssignment>
    </listOfInitialAssignments>
    <listOfRules>
      <assignmentRule variable="N">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <plus/>
            <ci> S </ci>
            <ci> I </ci>
            <ci> R </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="lambda">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <divide/>
            <apply>
              <times/>
              <ci> beta </ci>
              <ci> I </ci>
            </apply>
            <ci> N </ci>
          </apply>
        </math>
      </assignmentRule>
      <assignmentRule variable="cases">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <ci> cumulative_sum </ci>
        </math>
      </assignmentRule>
      <assignmentRule variable="I_start">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <cn> 10 </cn>
        </math>
      </assignmentRule>
      <rateRule variable="cumulative_sum">
        <math xmlns="http://www.w3.org/1998/Math/MathML">
          <apply>
            <times/>
            <ci> lambda </ci>
            <ci> S </ci>
          </apply>
        </math>
      </rateRule>
    </listOfRules>
    <listOfReactions>
      <reaction id="S_to_I" reversible="false">
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> lambda </ci>
              <ci> S </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="I_to_R" reversible="false">
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> gamma </ci>
              <ci> I </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="S_to_R" reversible="false">
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="R" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> u </ci>
              <ci> S </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="outside_to_S" reversible="false">
        <listOfProducts>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> N </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="S_to_outside" reversible="false">
        <listOfReactants>
          <speciesReference species="S" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> S </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="I_to_outside" reversible="false">
        <listOfReactants>
          <speciesReference species="I" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> I </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="R_to_outside" reversible="false">
        <listOfReactants>
          <speciesReference species="R" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <times/>
              <ci> mu </ci>
              <ci> R </ci>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
